package secret

import (
	"regexp"
	"slices"
	"strings"
)

const mask = "***"

// leaks are the forms in which a credential reaches a message: typed where a folder or a file was expected, it
// comes back in the error. The first group of each is kept.
var leaks = []*regexp.Regexp{
	// A password may have / and @ in it. An @ after a / belongs to a path, such as that of a release's page.
	regexp.MustCompile(`(:/+[^/\s:@]*:)[^\s"]*[^/\s"](@)`),
	regexp.MustCompile(`(?i)(https?:/+)[^/\s:@]+(@)`),
	// git's short form, and a URL without its scheme.
	regexp.MustCompile(`((?:^|[\s"+])[\w.-]+:)[^/\s:@"]+(@[\w-]+\.)`),
	regexp.MustCompile(`(?i)([?&][\w-]*(?:token|secret|password|signature|credential|api[_-]?key|sig)=)[^&\s"]+()`),
	regexp.MustCompile(`(regen_[\w.-]+_)[A-Z2-7]{26}()`),
	regexp.MustCompile(`(?s)(-----BEGIN [A-Z ]*PRIVATE KEY[A-Z ]*-----).*?(-----END [A-Z ]*-----|\z)`),
}

var secretVariables = []string{
	"REGEN_SIGNING_KEY", "REGEN_SIGNING_PASSPHRASE", "REGEN_TOKEN", "GITHUB_TOKEN", "GH_TOKEN",
	"AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "GOOGLE_OAUTH_ACCESS_TOKEN",
	"AZURE_STORAGE_CONNECTION_STRING", "AZURE_STORAGE_KEY", "AZURE_STORAGE_SAS_TOKEN", "AZURE_CLIENT_SECRET",
}

// minSecret keeps a value such as "test" from being masked wherever the word occurs.
const minSecret = 12

// Redact masks the credentials in a message, and the values of the secret variables in env.
func Redact(message string, env []string) string {
	for _, variable := range env {
		name, value, _ := strings.Cut(variable, "=")
		value = strings.TrimSpace(value)
		isSecret := slices.Contains(secretVariables, name) || strings.HasPrefix(name, "TF_TOKEN_")
		if isSecret && len(value) >= minSecret {
			message = strings.ReplaceAll(message, value, mask)
		}
	}
	for _, leak := range leaks {
		message = leak.ReplaceAllString(message, "${1}"+mask+"${2}")
	}
	return message
}

type redacted struct {
	message string
	cause   error
}

func (r *redacted) Error() string { return r.message }

func (r *redacted) Unwrap() error { return r.cause }

// RedactError is [Redact] for an error, which may be nil. One with nothing to mask is returned as it is.
func RedactError(err error, env []string) error {
	if err == nil {
		return nil
	}
	if message := Redact(err.Error(), env); message != err.Error() {
		return &redacted{message: message, cause: err}
	}
	return err
}
