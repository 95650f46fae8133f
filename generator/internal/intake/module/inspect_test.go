package module

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

func inspect(t *testing.T, files kit.Files) *Report {
	files["README.md"] = "" // No folder is a wrapper.
	packed, err := pack(t, files, Rules{})
	kit.Must(t, err)
	report, err := new(Reader).Inspect(packed)
	kit.Must(t, err)
	return report
}

func call(source string) string { return fmt.Sprintf("module \"m\" {\n  source = %q\n}\n", source) }

func TestModulesThatCannotBeLoaded(t *testing.T) {
	for want, files := range map[string]kit.Files{
		"no .tf file":                       {"main.txt": ""},
		`main.tf has the source "../tags"`:  {"main.tf": call("../tags")},
		`main.tofu has the source "..\\x"`:  {"main.tofu": call(`..\x`)},
		`a.tf.json has the source "./../x"`: {"a.tf.json": `{"module": {"m": {"source": "./../x"}}}`},
		`lib/a.tf has the source`:           {"main.tf": call("./lib"), "lib/a.tf": call("../../x")},
		`modules/a/a.tf has the source`:     {"main.tf": "", "modules/a/a.tf": call("../../../x")},
		`vpc/a.tf has the source`:           {"vpc/a.tf": call("../../x")},
		"no such folder is packed":          {"main.tf": call("./Lib"), "lib/a.tf": ""},
		"only its author's machine":         {"main.tf": call("/home/me/tags")},
		"main.tf:2: ":                       {"main.tf": "\nvariable {{"},
		"must be UTF-8":                     {"main.tf": "\xff\xfea\x00"},
		"the link tags.tf leads to no file": {"main.tf": "", "tags.tf": "-> gone.tf"},
		"Git LFS pointer":                   {"main.tf": "", "fn.zip": "version https://git-lfs.github.com/spec/v1\n"},
	} {
		kit.Fails(t, inspect(t, files).Fault, want)
	}
}

func TestModulesThatLoad(t *testing.T) {
	report := inspect(t, kit.Files{
		"main.tf":          call("../overridden"),
		"main_override.tf": call("./modules/a"),
		"reads.tf": `locals {
			a = file("${path.module}/../outside")
			b = try(file("${path.module}/../optional"), "")
			c = templatefile("${path.module}/.env", {})
		}`,
		".env":                "",
		"modules/a/main.tf":   call("../.."),
		"modules/old/main.tf": `variable "a" { type = "map", default { b = 1 } }`,
		"modules/bad/main.tf": "{{",
		"examples/x/main.tf":  call("../../../sibling"),
		"examples/x/a.tf":     "{{",
		"docs/diagram.png":    "version https://git-lfs.github.com/spec/v1\n",
		"generated.tf":        strings.Repeat("# a\n", maxTokens),
	})
	got := fmt.Sprintf("%v %v %v [%v] %v", report.Fault, report.OldSyntax, report.Broken, list(report.Lacking), report.Unread)
	if want := "<nil> <nil> [modules/bad] [../outside .env] [generated.tf]"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if report := inspect(t, kit.Files{"main.tf": `variable "a" { type = "map", default { b = 1 } }`}); report.Fault != nil || report.OldSyntax == nil {
		t.Errorf("%+v", report)
	}
}

func TestCostlyHCL(t *testing.T) {
	kit.Slow(t)
	repeat := strings.Repeat
	const n = 100_000
	for name, text := range map[string]string{
		"lists.tf":       "a = " + repeat("[", n) + repeat("]", n),
		"large.tf":       "a = " + repeat("(", 5<<20),
		"blocks.tf":      repeat("a {\n", n),
		"hidden.tf":      "a = " + repeat(`["]",`, n),
		"not.tf":         "a = " + repeat("!", n) + "true",
		"lines.tf":       "a = {for a in b : a => " + repeat("-\n", n) + "1}",
		"choices.tf":     "a = " + repeat("a ? b : ", n) + "c",
		"sums.tf":        "a = " + repeat("1 + ", n) + "1",
		"indexes.tf":     "a = b" + repeat("[*]", n),
		"strings.tf":     "a = " + repeat(`"${`, n),
		"directives.tf":  `a = "` + repeat("%{if a}", n) + `"`,
		"dollars.tf":     `a = "` + repeat("$ ", n) + `"`,
		"number.tf":      "a = " + repeat("9", 4<<20-10),
		"lists.tf.json":  repeat("[", n) + repeat("]", n),
		"hidden.tf.json": repeat(`{"\"}":`, n),
		"number.tf.json": `{"a": ` + repeat("9", 1<<20) + "}",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if err := inspect(t, kit.Files{name: text}).Fault; !errors.Is(err, errComplex) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestOrdinaryHCLIsWithinTheLimits(t *testing.T) {
	loops := "1"
	for range 12 {
		loops = "[for a in [1, 2, 3, 4, 5, 6, 7, 8, 9] : " + loops + "]"
	}
	text := "variable \"v\" {\n  description = " + loops + "\n}\nlocals {\n  list = [" + strings.Repeat("-1, ", 10_000) + "]\n"
	for i := range 3000 {
		text += fmt.Sprintf("  a%d = var.a ? \"%%{if b}c%%{endif}\" : -1 # A comment.\n", i)
	}
	if report := inspect(t, kit.Files{"main.tf": text + "}\n"}); report.Fault != nil || len(report.Interface.Inputs) != 1 {
		t.Errorf("%+v", report)
	}
}
