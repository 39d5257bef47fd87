package ntriples_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/text/ntriples"
)

// canonical reads text and writes it again, with sep between the terms.
func canonical(text, sep string) (string, error) {
	var out []byte
	r := ntriples.NewReader("f.nt", strings.NewReader(text))
	for r.Next() {
		s := r.Statement()
		terms := [][]byte{s.Subject, s.Predicate, s.Object}
		if s.Graph != nil {
			terms = append(terms, s.Graph)
		}
		out = append(append(out, bytes.Join(terms, []byte(sep))...), ".\n"...)
	}
	return string(out), r.Err()
}

var spellings = []struct{ line, want string }{
	{`<s> <p> <o> .`, `<s>|<p>|<o>`},
	{`<s><p><o>.# comment`, `<s>|<p>|<o>`},
	{"\t_:a.b\t<p> _:c.", `_:a.b|<p>|_:c`},
	{`<s> <p> "x # y" <g> .`, `<s>|<p>|"x # y"|<g>`},
	{`<s> <p> ""@en-GB _:g .`, `<s>|<p>|""@en-GB|_:g`},
	{`<s> <p> "1"^^<\u0069nt> .`, `<s>|<p>|"1"^^<int>`},
	{`<Zo\u00eb> <p\u0020q> "Zo\u00EB" .`, `<Zoë>|<p\u0020q>|"Zoë"`},
	{`<s> <p> "\U0001F600\uD83D\uDE00😀" .`, `<s>|<p>|"😀😀😀"`},
	{"<s> <p> \"\t\\t\\u0009\" .", `<s>|<p>|"\t\t\t"`},
	{`<s> <p> "\'\u0022\"\u005c\\\u000a\u0000\u001f" .`, `<s>|<p>|"'\"\"\\\\\n\u0000\u001F"`},
	{`<a|b> <p> <a\u007Cb> .`, `<a|b>|<p>|<a|b>`},
}

func TestCanonicalSpelling(t *testing.T) {
	for _, c := range spellings {
		if got, err := canonical("# head\n\n"+c.line, "|"); err != nil || got != c.want+".\n" {
			t.Errorf("%s:\n got %s%v\nwant %s", c.line, got, err, c.want)
		}
	}
}

var faults = []struct{ line, want string }{
	{`<s> <p> <o>`, `column 12: expected "." to end the statement, but the line ends`},
	{`<ë> <p> 42 .`, `column 9: expected an object`},
	{`"s" <p> <o> .`, `column 1: expected a subject`},
	{`<s> _:p <o> .`, `column 5: expected a predicate`},
	{`<s> <p> <o .`, `an IRI cannot hold ' '`},
	{`<s> <p> <o`, `no closing >`},
	{`<s> <p> "open .`, `no closing quote`},
	{`<s> <p> "C:\dir" .`, `column 12: \dir" `},
	{`<s> <p> "\uD83D" .`, `\uD83D is not a Unicode character`},
	{`<s> <p> "x"@ .`, `language tag`},
	{`<s> <p> "x"^^xsd:int .`, `expected a datatype`},
	{`_: <p> <o> .`, `needs a label`},
	{`<s> <p> <o> . <s> <p> <o> .`, `one statement to a line`},
	{`@prefix ex: <http://example.org/> .`, `looks like Turtle`},
	{`<s> <p> <o> ;`, `looks like Turtle`},
	{`<?xml version="1.0"?>`, `RDF/XML`},
}

func TestFaultsNameThePlace(t *testing.T) {
	for _, c := range faults {
		_, err := canonical("<s> <p> <o> .\n"+c.line, " ")
		if err == nil || !strings.HasPrefix(err.Error(), "f.nt:2: ") || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s:\n got %v\nwant %s", c.line, err, c.want)
		}
	}
}

// The canonical form of anything that parses is a fixed point.
func FuzzReader(f *testing.F) {
	for _, c := range append(spellings, faults...) {
		f.Add(c.line)
	}
	f.Fuzz(func(t *testing.T, text string) {
		once, err := canonical(text, " ")
		if err != nil {
			return
		}
		if twice, err := canonical(once, " "); err != nil || twice != once {
			t.Errorf("%q became %q, then %q, %v", text, once, twice, err)
		}
	})
}

func BenchmarkReader(b *testing.B) {
	text := strings.Repeat("<http://example.org/people/alice> <http://xmlns.com/foaf/0.1/name> \"Alice Liddell\"@en .\n", 10_000)
	b.SetBytes(int64(len(text)))
	b.ReportAllocs()
	for b.Loop() {
		for r := ntriples.NewReader("", strings.NewReader(text)); r.Next(); {
			_ = r.Statement()
		}
	}
}
