package secret

import (
	"regexp"
	"slices"
	"strings"
)

const mask = "***"

// leak is one form in which a credential reaches a message.
type leak struct {
	// sign is a substring of every match. Testing it first saves time, since a result may list thousands of paths.
	sign string
	// pattern has two groups, which are kept. The credential is between them.
	pattern *regexp.Regexp
}

// leaks are mostly credentials that were typed where a folder or a file was expected, and come back in the error.
var leaks = []leak{
	// A password may have / and @ in it. An @ after a / belongs to a path, such as that of a release's page.
	{"@", regexp.MustCompile(`(:/+[^/\s:@]*:)[^\s"]*[^/\s"](@)`)},
	{"@", regexp.MustCompile(`(?i)(https?:/+)[^/\s:@]+(@)`)},
	// git's short form, and a URL without its scheme.
	{"@", regexp.MustCompile(`((?:^|[\s"+])[\w.-]+:)[^/\s:@"]+(@[\w-]+\.)`)},
	{"=", regexp.MustCompile(
		`(?i)([?&][\w-]*(?:token|secret|password|signature|credential|api[_-]?key|sig)=)[^&\s"]+()`)},
	{"regen_", regexp.MustCompile(`(regen_[\w.-]+_)[A-Z2-7]{26}()`)},
	{"PRIVATE KEY", regexp.MustCompile(`(?s)(-----BEGIN [A-Z ]*PRIVATE KEY[A-Z ]*-----).*?(-----END [A-Z ]*-----|\z)`)},
}

// addresses are the paths of a private registry that need no token, and the markers that tell those paths to nginx.
// The separator may be that of Windows, or escaped in a URL.
var addresses = []leak{
	{"unlisted", regexp.MustCompile(`(unlisted(?:[/\\]+|%2[Ff]))[0-9a-f]{32}(\b|%)`)},
	{"address", regexp.MustCompile(`((?:@|%40)address(?:[/\\]+|%2[Ff]))[0-9a-f]{32}(\b)`)},
}

func (l leak) isIn(text string) bool {
	return strings.Contains(text, l.sign) && l.pattern.MatchString(text)
}

// TellsAddress reports whether a text gives away an address of a private registry that works without a token.
func TellsAddress(text string) bool {
	return slices.ContainsFunc(addresses, func(l leak) bool { return l.isIn(text) })
}

var secretVariables = []string{
	"REGEN_SIGNING_KEY", "REGEN_SIGNING_PASSPHRASE", "REGEN_TOKEN", "GITHUB_TOKEN", "GH_TOKEN",
	"AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "GOOGLE_OAUTH_ACCESS_TOKEN",
	"AZURE_STORAGE_CONNECTION_STRING", "AZURE_STORAGE_KEY", "AZURE_STORAGE_SAS_TOKEN", "AZURE_CLIENT_SECRET",
}

// minSecret keeps a value such as "test" from being masked wherever the word occurs.
const minSecret = 12

// Redact is the one mask for all that regen prints. It hides credentials, private keys, a private registry's secret
// addresses, and the values of the secret variables in env.
func Redact(message string, env []string) string { return newRedactor(env).redact(message) }

// redactor has the values of an environment's secret variables.
type redactor struct{ values []string }

func newRedactor(env []string) redactor {
	var r redactor
	for _, variable := range env {
		name, value, _ := strings.Cut(variable, "=")
		value = strings.TrimSpace(value)
		isSecret := slices.Contains(secretVariables, name) || strings.HasPrefix(name, "TF_TOKEN_")
		if isSecret && len(value) >= minSecret {
			r.values = append(r.values, value)
		}
	}
	return r
}

func (r redactor) redact(message string) string {
	for _, value := range r.values {
		message = strings.ReplaceAll(message, value, mask)
	}
	return redactEncodedKeys(redactLeaks(redactLeaks(message, leaks), addresses))
}

func redactLeaks(message string, forms []leak) string {
	for _, l := range forms {
		if l.isIn(message) {
			message = l.pattern.ReplaceAllString(message, "${1}"+mask+"${2}")
		}
	}
	return message
}

// redactEncodedKeys hides the base64 that has a private OpenPGP key in it.
func redactEncodedKeys(message string) string {
	if len(message) < minRun {
		return message
	}
	var masked strings.Builder
	done := 0
	for run := range base64Runs([]byte(message)) {
		if len(run.fingerprints(base64Layers)) > 0 {
			masked.WriteString(message[done:run.start] + mask)
			done = run.end
		}
	}
	return masked.String() + message[done:]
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
