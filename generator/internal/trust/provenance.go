package trust

import (
	"bytes"
	"fmt"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/signer"
)

// CheckProvenance makes sure that a mirrored release has the files that its origin signed. It verifies with the key
// that was copied from the origin.
func CheckProvenance(ref catalog.Ref, r *catalog.Release, read func(catalog.Stored) ([]byte, error)) error {
	if r.Provenance == nil {
		return nil
	}
	content := map[catalog.Blob][]byte{}
	for _, blob := range r.Provenance.Files() {
		var err error
		if content[blob], err = read(blob.In(r.Dir(ref, r.Version))); err != nil {
			return err
		}
	}
	checksums := content[r.Provenance.Checksums]
	keys, _ := signer.ParsePublic(content[r.Provenance.Key]) // Without a valid key, Verify fails.
	key, _, err := signer.Verify(keys, bytes.NewReader(checksums), content[r.Provenance.Signature])
	if err != nil || key.Fingerprint() != r.Provenance.Fingerprint {
		return fmt.Errorf("its origin's signature does not verify with the key %s", r.Provenance.Fingerprint)
	}
	if a, found := r.ArchiveNotIn(checksums); found {
		return fmt.Errorf("its origin's signature does not cover %s as the catalog has it", a.Name)
	}
	return nil
}
