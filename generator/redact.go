package generator

import "github.com/regen-registry/regen/generator/internal/sys/secret"

// Redact returns a message without the credentials in its URLs, without private keys, without the addresses of a
// private registry that need no token, and without the values of the secret variables in env. The errors, warnings,
// progress and results of this package have been through it, except for what [NewToken] and [Gate] are asked to make.
func Redact(message string, env []string) string { return secret.Redact(message, env) }
