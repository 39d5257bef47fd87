package terminal_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/text/terminal"
)

func TestEscape(t *testing.T) {
	for in, want := range map[string]string{
		"a\x1b[2Jb\a":           `a\u001B[2Jb\u0007`,
		"ok\r\nFAIL\t":          `ok\u000D\u000AFAIL\u0009`,
		"\x7f\u009b\x9b":        `\u007F\u009B\x9B`,
		"\u202egpj\u2066\u2028": `\u202Egpj\u2066\u2028`,
	} {
		if got := terminal.Escape(in); got != want {
			t.Errorf("Escape(%q) = %s, want %s", in, got, want)
		}
	}
	for _, text := range []string{"می\u200cخواهم\u200f", "👩\u200d💻 ❤\ufe0f", "🏴\U000E0067\U000E007F", `Zoë\n` + "\u00a0\ufffd"} {
		if got := terminal.Escape(text); got != text {
			t.Errorf("%q became %s", text, got)
		}
	}
}

func TestJSONKeepsItsMeaning(t *testing.T) {
	const name = "a\\\u009b\x7f\u202e\n"
	var out strings.Builder
	if err := json.NewEncoder(terminal.Writer{Writer: &out}).Encode(name); err != nil {
		t.Fatal(err)
	}
	var got string
	if err := json.Unmarshal([]byte(out.String()), &got); err != nil || got != name || out.String() != `"a\\\u009B\u007F\u202E\n"`+"\n" {
		t.Errorf("wrote %q, which reads as %q, %v", &out, got, err)
	}
}
