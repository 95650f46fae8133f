package secret

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/ProtonMail/go-crypto/openpgp/packet"
)

// base64Layers is how often a key may be wrapped in base64. Armor is one layer, and regen signs with two more.
const base64Layers = 3

// Fingerprints lists the OpenPGP keys whose private halves are anywhere in some content, in any form that regen signs
// with: binary, armored or base64, in UTF-8 or UTF-16, indented, quoted or escaped. A passphrase makes no difference.
func Fingerprints(content []byte) []string {
	found := fingerprintsWithin(content, base64Layers)
	slices.Sort(found)
	return slices.Compact(found)
}

func fingerprintsWithin(content []byte, layers int) []string {
	found := secretPackets(content)
	if layers > 0 {
		for run := range base64Runs(content) {
			found = append(found, run.fingerprints(layers)...)
		}
	}
	return found
}

// fingerprints lists the keys in a run. Other text may have joined its start, so each alignment is tried.
func (r base64Run) fingerprints(layers int) []string {
	var found []string
	for skipped := range 4 {
		found = append(found, fingerprintsWithin(r.decode(skipped), layers-1)...)
	}
	return found
}

// The parts of a key packet, from RFC 9580. regen signs only with keys of version 4.
const (
	keyVersion   = 4
	algorithmAt  = 5
	maxKeyPacket = 16 << 10
	// signingAlgorithms are RSA, RSA for signing, DSA, ECDSA, EdDSA, Ed25519 and Ed448.
	signingAlgorithms = "\x01\x03\x11\x13\x16\x1b\x1c"
)

// secretPackets finds secret key packets at any offset, and returns their fingerprints.
func secretPackets(data []byte) []string {
	var found []string
	for at := 0; ; at++ {
		next := bytes.IndexByte(data[at:], keyVersion)
		at += next
		if next < 0 || at+algorithmAt >= len(data) {
			return found
		}
		if bytes.IndexByte([]byte(signingAlgorithms), data[at+algorithmAt]) < 0 {
			continue
		}
		for _, length := range secretPacketLengths(data[:at]) {
			if fingerprint, isKey := fingerprintOf(data[at:min(at+length, len(data))]); isKey {
				found = append(found, fingerprint)
			}
		}
	}
}

// secretPacketLengths reads the end of some data as each form of a secret key packet's header, and returns the
// lengths that those give.
func secretPacketLengths(before []byte) []int {
	const oldTag, newTag = 0x94, 0xc5
	var h [6]byte
	copy(h[max(0, len(h)-len(before)):], before[max(0, len(before)-len(h)):])
	var lengths []int
	if h[4] == oldTag || h[4] == newTag {
		lengths = append(lengths, int(h[5]))
	}
	if h[3] == oldTag+1 {
		lengths = append(lengths, int(binary.BigEndian.Uint16(h[4:])))
	}
	if h[3] == newTag && h[4] >= 192 {
		lengths = append(lengths, int(h[4]-192)<<8+int(h[5])+192)
	}
	if (h[1] == oldTag+2 || h[0] == newTag && h[1] == 0xff) && h[2] == 0 && h[3] == 0 {
		lengths = append(lengths, int(binary.BigEndian.Uint16(h[4:])))
	}
	return slices.DeleteFunc(lengths, func(length int) bool { return length > maxKeyPacket })
}

// fingerprintOf reads the body of a secret key packet. It parses only the public key at its start, which is quick
// and needs no passphrase.
func fingerprintOf(body []byte) (fingerprint string, isKey bool) {
	const publicTag, hashedHeader = 0x99, 3
	header := binary.BigEndian.AppendUint16([]byte{publicTag}, uint16(len(body))) //nolint:gosec // See maxKeyPacket.
	parsed, err := packet.Read(bytes.NewReader(append(header, body...)))
	key, isKey := parsed.(*packet.PublicKey)
	var public bytes.Buffer
	if err != nil || !isKey || key.SerializeForHash(&public) != nil {
		return "", false
	}
	// The next byte says how the secret is protected. After a public key there would be a packet's tag instead.
	rest := body[min(public.Len()-hashedHeader, len(body)):]
	if len(rest) == 0 || rest[0] >= 0x80 && rest[0] < 253 {
		return "", false
	}
	return fmt.Sprintf("%X", key.Fingerprint), true
}
