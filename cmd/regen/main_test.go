package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"regen": main}) }

func TestScripts(t *testing.T) {
	if testing.Short() {
		t.Skip("-short skips the tests that make RSA-4096 keys")
	}
	if _, err := exec.LookPath("zip"); err != nil && os.Getenv("CI") != "" {
		t.Fatal("zip is not on PATH, and CI needs it")
	} else if err != nil {
		t.Skip("zip is not on PATH")
	}
	testscript.Run(t, testscript.Params{Dir: "testdata", RequireExplicitExec: true})
}

// Commands for real hosts cannot be run from the manual, but each must at least be one that regen takes.
func TestManualCommandsParse(t *testing.T) {
	docs, err := filepath.Glob("../../docs/*.md")
	if err != nil {
		t.Fatal(err)
	}
	manual := ""
	for _, doc := range append(docs, "../../README.md") {
		text, err := os.ReadFile(doc)
		if err != nil {
			t.Fatal(err)
		}
		manual += string(text)
	}
	root := newRoot(&console{})
	for _, cmd := range root.Commands() {
		manual += "\n```console\n" + regexp.MustCompile(`(?m)^ +`).ReplaceAllString(cmd.Example, "") + "\n```\n"
		for _, flag := range regexp.MustCompile(`--[a-z-]+`).FindAllString(cmd.Flags().FlagUsages(), -1) {
			if !strings.Contains(manual, flag) && flag != "--file" && flag != "--output" { // Those go by -f and -o.
				t.Errorf("%s of %s is not in the manual", flag, cmd.Name())
			}
		}
	}
	for _, block := range regexp.MustCompile("(?ms)^```console\n(.*?)^```").FindAllStringSubmatch(manual, -1) {
		for _, line := range regexp.MustCompile(`(?m)^regen ([^>\n]*)`).FindAllStringSubmatch(block[1], -1) {
			cmd, args, err := newRoot(&console{}).Find(regexp.MustCompile(`"[^"]*"|\S+`).FindAllString(line[1], -1))
			if err == nil {
				err = cmd.ParseFlags(args)
			}
			if err == nil {
				err = cmd.ValidateArgs(cmd.Flags().Args())
			}
			if err != nil {
				t.Errorf("%s: %v", line[0], err)
			}
		}
	}
}
