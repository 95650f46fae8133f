package manifest

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/Masterminds/semver/v3"
	"golang.org/x/net/idna"
)

var urlPath = lazyFullPattern(`(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*)*`)

// ParseURL normalises a registry's address as clients do before they compare hosts: https by default, the
// host in lowercase ASCII, no default port and no trailing slash.
func ParseURL(written string) (*url.URL, error) {
	text := written
	if !strings.Contains(text, "://") {
		text = "https://" + text
	}
	u, err := url.Parse(text)
	switch {
	case strings.Contains(text, "@"):
		// The address is not repeated, since it may hold a password.
		return nil, errors.New("the URL has a user name or password, which would be published; remove it")
	case err != nil || u.Hostname() == "" || (u.Scheme != "https" && u.Scheme != "http"):
		return nil, fmt.Errorf("%q is not a web address; write it like https://registry.example.com", written)
	case strings.ContainsAny(text, "?#"):
		return nil, errors.New("the URL has a query or a fragment; keep only the host and the path")
	}
	host, err := asciiHost(u.Hostname())
	if err != nil {
		return nil, fmt.Errorf("%q is not a host name (%w); correct it", u.Hostname(), err)
	}
	if u.Scheme == "http" && !isLoopback(host) {
		return nil, fmt.Errorf("clients refuse plain http for %s; use https", host)
	}
	if strings.Contains(host, ":") {
		host = "[" + host + "]"
	}
	if u.Port() != "" {
		port, err := strconv.Atoi(u.Port())
		if err != nil || port < 1 || port > 65535 {
			return nil, fmt.Errorf("%s is not a port; use 1 to 65535", u.Port())
		}
		if port != map[string]int{"http": 80, "https": 443}[u.Scheme] {
			host += ":" + strconv.Itoa(port)
		}
	}
	// The path goes into host rules unquoted, so it may have no character that is special there.
	path := strings.TrimRight(u.Path, "/")
	if !urlPath().MatchString(path) {
		return nil, fmt.Errorf("the URL's path %q has other characters than letters, digits and . _ ~ -; rename it",
			path)
	}
	return &url.URL{Scheme: u.Scheme, Host: host, Path: path}, nil
}

func asciiHost(host string) (string, error) {
	if ip := net.ParseIP(host); ip != nil {
		return ip.String(), nil
	}
	host, err := idna.Lookup.ToASCII(strings.TrimSuffix(host, "."))
	if err == nil && slices.Contains(strings.Split(host, "."), "") {
		err = errors.New("it has an empty label")
	}
	return host, err
}

func isLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return host == "localhost" || (err == nil && ip.IsLoopback())
}

var protocolForm = lazyFullPattern(`(0|[1-9]\d{0,8})(?:\.(0|[1-9]\d{0,8}))?`)

// ParseProtocols checks plugin protocol versions and writes each as MAJOR.MINOR.
func ParseProtocols(written []string) ([]string, error) {
	var protocols []string
	majors := map[string]string{}
	for _, p := range written {
		m := protocolForm().FindStringSubmatch(p)
		if m == nil {
			return nil, fmt.Errorf("%q is not a protocol version; write MAJOR.MINOR, such as 1.0", p)
		}
		if m[2] == "" {
			p += ".0"
		}
		if other, ok := majors[m[1]]; ok {
			return nil, fmt.Errorf("protocols %s and %s have the same major version; "+
				"list only its highest minor version", other, p)
		}
		majors[m[1]] = p
		protocols = append(protocols, p)
	}
	return protocols, nil
}

var dependencyID = lazyFullPattern(`(?i)(?:[a-z0-9.:-]+/)?` + pluginPart + "/" + pluginPart)

// CheckDependency checks one entry of a plugin's dependencies.
func CheckDependency(id, constraint string) error {
	if !dependencyID().MatchString(id) {
		return fmt.Errorf("dependency %q is not a plugin ID; write namespace/name or host/namespace/name", id)
	}
	version := constraint
	if strings.HasPrefix(version, "^") || strings.HasPrefix(version, "~") {
		version = version[1:]
	}
	if _, err := semver.StrictNewVersion(version); err != nil {
		return fmt.Errorf("dependency %s has the constraint %q; write it like 1.0.0, ^1.0.0 or ~1.0.0", id, constraint)
	}
	return nil
}

var pessimisticOperator = lazyPattern(`~>\s*v?(\d+)(\.\d+)?\s*(,|\||$)`)

// Wants reports whether the package's versions constraint admits a version.
func (p *Package) Wants(version string) bool {
	if p.Versions == "" {
		return true
	}
	constraint, err := parseConstraint(p.Versions)
	v, versionErr := semver.NewVersion(version)
	return err == nil && versionErr == nil && constraint.Check(v)
}

// parseConstraint reads ~> as Terraform does: ~> 1.2 admits 1.9, where the library would stop before 1.3.
func parseConstraint(written string) (*semver.Constraints, error) {
	return semver.NewConstraint(pessimisticOperator().ReplaceAllString(written, ">= $1$2, $1.x$3"))
}

// ParseOS returns Go's name for an operating system, as release tools spell it, or "".
func ParseOS(written string) string {
	switch os := strings.ToLower(written); os {
	case "macos", "mac", "osx", "macosx":
		return "darwin"
	case "win":
		return "windows"
	case "aix", "android", "darwin", "dragonfly", "freebsd", "illumos", "ios", "js", "linux", "netbsd",
		"openbsd", "plan9", "solaris", "wasip1", "windows":
		return os
	}
	return ""
}

// ParseArch returns Go's name for an architecture, as release tools spell it, or "". It is "all" for a macOS
// universal binary. The level is the CPU generation that the build needs, such as 7 for armv7, or 0.
func ParseArch(written string) (arch string, level int) {
	m := archForm().FindStringSubmatch(strings.ToLower(written))
	if m == nil {
		return "", 0
	}
	level, _ = strconv.Atoi(m[2]) // No digit is level 0.
	switch m[1] {
	case "x86_64", "x86-64", "x64", "64bit", "64-bit":
		return "amd64", level
	case "aarch64":
		return "arm64", level
	case "i386", "i686", "x86", "32bit", "32-bit":
		return "386", level
	case "armhf":
		return "arm", 7
	case "armel":
		return "arm", 5
	case "universal":
		return "all", 0
	}
	return m[1], level
}

var archForm = lazyFullPattern(`(amd64|x86[_-]64|x64|64-?bit|arm64|aarch64|armhf|armel|arm|` +
	`i?386|i686|x86|32-?bit|all|universal|loong64|mips(?:64)?(?:le)?|ppc64(?:le)?|riscv64|s390x|wasm)` +
	`(?:[_-]?v?([1-9])(?:\.\d|l)?|[_-](?:sse2|hardfloat|softfloat|power\d+|rva\d+u64))?`)
