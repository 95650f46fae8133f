// Package history keeps the chain of what each run did to a registry, and compares a catalog with it.
//
// An entry has the facts that its run changed and no others (see package field), so its signature stands for nothing
// that was in the store before. Replaying the entries gives a [Ledger]: every fact, with the key that last set it.
//
// Replaying is too slow for every publish. So each entry also has a digest of the catalog that it left, and a run
// that finds this digest unchanged needs to read only the last entry. Someone without a key can append an entry with a
// false digest. To expose that, each event also says which values it replaced, and the ledger does not trust a signed
// change that was made on top of values which the history does not have.
package history
