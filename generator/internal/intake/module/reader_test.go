package module

import (
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
)

func TestParsingByBlocksIsParsingTheFile(t *testing.T) {
	parts := []string{
		"variable \"a\" {\n  default = 1\n}\n", "output \"b\" {\n  value = file(\"${path.module}/x\")\n}\n", "module \"m\" {\n source = \"./m\"\n}\n",
		"variable \"h\" {\n description = <<EOT\n}\nvariable \"no\" {\n}\nEOT\n}\n", "/*\n", "*/\n", "# }\n", "}\n", "locals {\n", "x = {\n}\n", "\ufeff",
	}
	random := rand.New(rand.NewPCG(1, 2))
	var reader Reader
	cut := 0
	for range 2000 {
		var text strings.Builder
		for range 1 + random.IntN(5) {
			text.WriteString(parts[random.IntN(len(parts))])
		}
		file := configurationFile{name: "main.tf", text: []byte(text.String()), complete: true}
		if got := reader.parseByBlocks(file); got != nil {
			cut++
			if want := parseConfiguration(file.name, file.text, true); !reflect.DeepEqual(got, want) {
				t.Fatalf("%q:\n got %+v\nwant %+v", file.text, got, want)
			}
		}
	}
	if cut < 100 {
		t.Errorf("only %d files were parsed by blocks", cut)
	}
}
