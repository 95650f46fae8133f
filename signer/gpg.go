package signer

import (
	"bytes"
	"context"
	"crypto"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"sync"
	"time"
)

// ErrNotInGPG is returned by [FromGPG] when gpg is missing or does not have the key.
var ErrNotInGPG = errors.New("gpg has no secret key")

type gpgSigner struct {
	selection
	env        []string
	passphrase string
	// A card signs one message at a time, and the agent should ask for its PIN once.
	mu     sync.Mutex
	failed error // After one wrong PIN, no second try counts against the card.
}

// FromGPG returns a signer that runs gpg with the environment env, so that the key can stay in an agent or
// on a card. Without a passphrase, gpg's agent asks for one if it needs to.
func FromGPG(ctx context.Context, fingerprint, passphrase string, env []string, now time.Time) (Signer, error) {
	s := &gpgSigner{env: env, passphrase: strings.TrimRight(passphrase, "\r\n")}
	name := strings.ToUpper(strings.Join(strings.Fields(fingerprint), ""))
	name = strings.TrimSuffix(strings.TrimPrefix(name, "0X"), "!")
	isHexadecimal := strings.Trim(name, "0123456789ABCDEF") == ""
	hasLengthOfID := len(name) == 16 || len(name) == 40
	// Anything else may be a key pasted into the wrong variable, and must not reach gpg's arguments.
	if !isHexadecimal || !hasLengthOfID {
		return nil, errors.New("it is not a fingerprint; `gpg --list-secret-keys` shows one of 40 hexadecimal digits")
	}
	listing, err := s.run(ctx, nil, "--with-colons", "--list-secret-keys", name)
	if err != nil {
		return nil, fmt.Errorf("%w %s (%w); import it first, or check GNUPGHOME", ErrNotInGPG, name, err)
	}
	exported, err := s.run(ctx, nil, "--export", name)
	if err != nil {
		return nil, err
	}
	keys, err := ParsePublic(exported)
	if err != nil {
		return nil, err
	}
	hasSecret := keyIDsWithSecret(string(listing))
	// A subkey's fingerprint, or gpg's ! after any fingerprint, asks for exactly that component.
	wholeKey := strings.HasSuffix(keys[0].Fingerprint(), name) && !strings.HasSuffix(fingerprint, "!")
	s.selection = selectSigningKey(keys[0], now, func(p component) bool {
		return hasSecret[p.key.KeyIdString()] && (wholeKey || strings.HasSuffix(name, p.key.KeyIdString()))
	})
	return s, nil
}

// keyIDsWithSecret reads the output of gpg --with-colons --list-secret-keys.
func keyIDsWithSecret(listing string) map[string]bool {
	const typeField, keyIDField, tokenField = 0, 4, 14
	ids := map[string]bool{}
	for line := range strings.Lines(listing) {
		fields := strings.Split(line, ":")
		isSecretKey := fields[typeField] == "sec" || fields[typeField] == "ssb"
		if isSecretKey && len(fields) > tokenField && fields[tokenField] != "#" { // A # marks a stub.
			ids[fields[keyIDField]] = true
		}
	}
	return ids
}

func (s *gpgSigner) Sign(ctx context.Context, message io.Reader, at time.Time) ([]byte, error) {
	keyID, err := s.KeyID()
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.failed != nil {
		return nil, s.failed
	}
	digest := map[crypto.Hash]string{crypto.SHA256: "SHA256", crypto.SHA512: "SHA512"}[s.component.hash()]
	args := []string{"--no-textmode", "--local-user", keyID + "!", "--digest-algo", digest,
		"--faked-system-time", fmt.Sprintf("%d!", s.signatureTime(at).Unix()), "--output", "-"}
	if s.passphrase != "" {
		// gpg takes the first line of its input as the passphrase, which keeps it out of the arguments.
		args = append(args, "--pinentry-mode", "loopback", "--passphrase-fd", "0")
		message = io.MultiReader(strings.NewReader(s.passphrase+"\n"), message)
	}
	signature, err := s.run(ctx, message, append(args, "--detach-sign")...)
	if err != nil {
		s.failed = fmt.Errorf("gpg did not sign (%w); "+
			"check the passphrase or PIN, and that its agent can reach the key", err)
	}
	return signature, s.failed
}

func (s *gpgSigner) run(ctx context.Context, input io.Reader, args ...string) ([]byte, error) {
	cmd := exec.CommandContext(ctx, "gpg", append([]string{"--batch", "--quiet", "--no-armor"}, args...)...)
	var stderr bytes.Buffer
	cmd.Env = s.env
	cmd.Stdin = input
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil && stderr.Len() > 0 {
		return nil, errors.New(strings.Join(strings.Fields(stderr.String()), " "))
	}
	return out, err
}
