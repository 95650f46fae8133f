package main

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"github.com/regen-registry/regen/generator"
)

func serveCommand(c *console) *cobra.Command {
	f := &flags{}
	var address, certFile, keyFile, tokens string
	var cmd *cobra.Command
	cmd = &cobra.Command{
		Use:   "serve [DIR]",
		Short: "Preview a registry with the headers that its clients need",
		Long: `Preview a registry with the headers that its clients need. Without --tokens, it checks no credentials.
Terraform and OpenTofu need HTTPS, and trust a test certificate that SSL_CERT_FILE names.`,
		Example: "  regen serve\n  regen serve public --addr 127.0.0.1:8443 --tls-cert cert.pem --tls-key key.pem",
		Args:    cobra.MaximumNArgs(1),
		RunE: runE(func(ctx context.Context, args []string) error {
			dir, err := f.destination(args)
			if err != nil {
				return err
			}
			handler, err := generator.Handler(dir)
			if cmd.Flags().Changed("tokens") { // An empty variable in its place must not open the registry.
				handler, err = generator.GatedHandler(dir, tokens, c.options(ctx, f))
			} else if err == nil {
				c.noteIfPrivate(ctx, dir, f)
			}
			if err != nil {
				return err
			}
			return c.serve(ctx, handler, address, certFile, keyFile)
		}),
	}
	f.addManifest(cmd)
	cmd.Flags().StringVar(&address, "addr", "127.0.0.1:8080", "listen at `HOST:PORT`; port 0 takes a free one")
	cmd.Flags().StringVar(&certFile, "tls-cert", "", "serve HTTPS with the certificate in this PEM `FILE`")
	cmd.Flags().StringVar(&keyFile, "tls-key", "", "the `FILE` with the certificate's private key")
	cmd.Flags().StringVar(&tokens, "tokens", "", "let in only those with a token of this `FILE`")
	cmd.MarkFlagsRequiredTogether("tls-cert", "tls-key")
	return cmd
}

// noteIfPrivate is for a registry that is served without a gate.
func (c *console) noteIfPrivate(ctx context.Context, dir string, f *flags) {
	// A registry that cannot be read is not served, and each request is told so.
	if isPrivate, _ := generator.IsPrivate(ctx, dir, c.options(ctx, f)); isPrivate {
		c.printNotes([]string{"this registry is private, but it is open to whoever can reach this server; " +
			"add --tokens FILE to require a token"})
	}
}

func (c *console) serve(ctx context.Context, handler http.Handler, address, certFile, keyFile string) error {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --addr HOST:PORT", err)
	}
	defer listener.Close()
	scheme := "http"
	if certFile != "" {
		certificate, err := tls.LoadX509KeyPair(certFile, keyFile)
		if err != nil {
			return fmt.Errorf("%w; --tls-cert and --tls-key take a certificate and its key, in PEM", err)
		}
		scheme = "https"
		listener = tls.NewListener(listener, &tls.Config{
			Certificates: []tls.Certificate{certificate},
			MinVersion:   tls.VersionTLS12,
		})
	}
	server := &http.Server{Handler: handler, ReadHeaderTimeout: 30 * time.Second}
	context.AfterFunc(ctx, func() { _ = server.Close() })
	fmt.Fprintf(c.out, "Serving at %s://%s/ until Ctrl-C\n", scheme, listener.Addr())
	if err := server.Serve(listener); ctx.Err() == nil {
		return err
	}
	return nil
}
