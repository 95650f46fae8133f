package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/regen-registry/regen/signer"
)

type keyReport struct {
	Fingerprint string `json:"fingerprint,omitempty"`
	PrivateKey  string `json:"privateKey"`
	PublicKey   string `json:"publicKey"`
	Protected   bool   `json:"protected"`
}

func keygenCommand(c *console) *cobra.Command {
	f := &flags{}
	var name, email string
	cmd := &cobra.Command{
		Use:   "keygen -o FILE",
		Short: "Make an RSA-4096 signing key and its public half",
		Long: `Make an RSA-4096 signing key that does not expire. The public half of private.asc goes to
private.pub.asc. If REGEN_SIGNING_PASSPHRASE is set, it protects the key. No file is overwritten.`,
		Example: `  regen keygen -o private.asc --name "Acme releases"`,
		Args:    cobra.NoArgs,
		RunE: runE(func(context.Context, []string) error {
			passphrase := strings.TrimRight(c.getenv("REGEN_SIGNING_PASSPHRASE"), "\r\n")
			key := keyReport{
				PrivateKey: f.output,
				PublicKey:  strings.TrimSuffix(f.output, filepath.Ext(f.output)) + ".pub.asc",
				Protected:  passphrase != "",
			}
			for _, file := range []string{key.PrivateKey, key.PublicKey} {
				if _, err := os.Lstat(file); err == nil {
					return fmt.Errorf("%s exists, and keygen does not overwrite; choose another name", file)
				}
			}
			if !f.dryRun {
				if err := key.generate(name, email, passphrase); err != nil {
					return err
				}
			}
			return show(c, f, key, c.printKey)
		}),
	}
	cmd.Flags().StringVarP(&f.output, "output", "o", "", "the `FILE` for the private key")
	cmd.Flags().StringVar(&name, "name", "Registry signing key", "the name in the key, which is published")
	cmd.Flags().StringVar(&email, "email", "", "the address in the key, which is published")
	f.addDryRun(cmd)
	f.addJSON(cmd)
	_ = cmd.MarkFlagRequired("output") // The flag exists.
	return cmd
}

func (k *keyReport) generate(name, email, passphrase string) error {
	private, public, err := signer.Generate(name, email, passphrase, time.Now())
	if err != nil {
		return err
	}
	keys, err := signer.ParsePublic(public)
	if err != nil {
		return err
	}
	k.Fingerprint = keys[0].Fingerprint()
	if err := os.MkdirAll(filepath.Dir(k.PrivateKey), 0o700); err != nil {
		return err
	}
	if err := create(k.PrivateKey, private, 0o600); err != nil {
		return err
	}
	if err := create(k.PublicKey, public, 0o644); err != nil {
		return errors.Join(err, os.Remove(k.PrivateKey))
	}
	return nil
}

func create(file string, content []byte, mode fs.FileMode) error {
	f, err := os.OpenFile(file, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = f.Write(content)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return errors.Join(err, os.Remove(file))
	}
	return nil
}

func (c *console) printKey(k keyReport) {
	if k.Fingerprint == "" {
		fmt.Fprintf(c.out, "Dry run: would write %s and %s.\n", k.PrivateKey, k.PublicKey)
		return
	}
	fmt.Fprintf(c.out, "Made key %s\n  private: %s (back it up, "+
		"and keep it out of git and of the registry's folder)\n  public:  %s\n",
		k.Fingerprint, k.PrivateKey, k.PublicKey)
}
