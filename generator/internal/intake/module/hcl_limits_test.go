package module

import (
	"strings"
	"testing"
)

func TestTheShortCutHidesNoLimit(t *testing.T) {
	for _, part := range []string{"(", "[", "{", `"${`, "1", "1.", "1e+", "!", "a+", "a?", "a.", "%{if a}", "<<A\n${", "a[0]"} {
		count := 1
		for plainlySimple([]byte("x = " + strings.Repeat(part, count+1))) {
			count++
		}
		if longest := "x = " + strings.Repeat(part, count); nestsTooDeep([]byte(longest)) {
			t.Errorf("%d of %q pass for simple", count, part)
		}
	}
}
