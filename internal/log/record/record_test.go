package record

import (
	"bytes"
	"encoding/json"
	"math"
	"os"
	"testing"
)

func TestFormatsOfTheFixture(t *testing.T) {
	fixture, err := os.ReadFile("testdata/log-v1.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	var again, readable bytes.Buffer
	decoder := json.NewDecoder(bytes.NewReader(fixture))
	decoder.DisallowUnknownFields()
	for decoder.More() {
		var r Record
		if err := decoder.Decode(&r); err != nil {
			t.Fatal(err)
		}
		if err := JSON(&again, &r); err != nil {
			t.Fatal(err)
		}
		if r.Time.IsZero() {
			_ = Readable(&readable, &r)
		}
	}
	if again.String() != string(fixture) {
		t.Errorf("the fixture is written back as\n%s", &again)
	}
	want := `rewritten estimate=0 stddev=0 actual=0 q_error=1 | SELECT * FROM triples WHERE p = 'none'
skipped reason="a recursive CTE" sqlstate="57014" | WITH RECURSIVE r AS (TABLE triples) TABLE r
`
	if readable.String() != want {
		t.Errorf("readable lines:\n%s", &readable)
	}
}

func TestNumbersThatJSONLacks(t *testing.T) {
	r := Record{Estimate: Number(math.Inf(1)), Expectation: Number(math.NaN())}
	r.SetActual(0)
	var out bytes.Buffer
	if err := JSON(&out, &r); err != nil || *r.QError != math.MaxFloat64 || r.Expectation != nil {
		t.Errorf("got %s, %v", &out, err)
	}
}

func TestRoundingNoiseIsRemoved(t *testing.T) {
	for in, want := range map[float64]float64{59676.00000000001: 59676, 6.000001: 6.000001, 1e-20: 1e-20} {
		if got := *Number(in); got != want {
			t.Errorf("Number(%v) = %v", in, got)
		}
	}
}

func TestQError(t *testing.T) {
	for _, c := range [][3]float64{{10, 5, 2}, {5, 10, 2}, {0, 0, 1}, {0.01, 3, 3}, {7, 0, 7}} {
		if got := QError(c[0], c[1]); got != c[2] {
			t.Errorf("QError(%v, %v) = %v, want %v", c[0], c[1], got, c[2])
		}
	}
}

func TestOneLine(t *testing.T) {
	for in, want := range map[string]string{
		"  a\r\n\tb ":      "a b",
		"\x1b[2J\u202e":    `\u001B[2J\u202E`,
		"می\u200cرود":      "می\u200cرود",
		"éééééééé":         "éééééééé",
		"abcdefgh and on…": "abcdefgh…",
	} {
		if got := OneLine(in, 8); got != want {
			t.Errorf("OneLine(%q) = %q, want %q", in, got, want)
		}
	}
}
