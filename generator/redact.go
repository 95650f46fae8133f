package generator

import "github.com/regen-registry/regen/generator/internal/secret"

// Redact returns a message without the credentials in its URLs, without private keys, and without the values of
// the secret variables in env. The errors and warnings of this package have been through it.
func Redact(message string, env []string) string { return secret.Redact(message, env) }
