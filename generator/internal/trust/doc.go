// Package trust holds the user's keys, makes signatures, and decides what may be signed.
//
// It guarantees that regen never signs files that someone else put in the destination. Anyone with write access can
// store a record, a checksum file and a key that all agree with each other, so nothing in the destination counts as
// proof. A published release gets a new signature only if the user has one of two things:
//
//   - a key, current or previous, that verifies the release's old signature
//   - the release's original archives, where the manifest finds them
//
// [Keyring] loads the user's keys. [Notary] signs new releases and entries of the history with the current key. A
// [Resignable] is a published release that is waiting for proof, [Proof] checks its signatures, and [Accept] gives the
// verdict. [Vouching] works out which facts of the history the current key may confirm.
package trust
