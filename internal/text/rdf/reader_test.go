package rdf_test

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/text/rdf"
	"github.com/pgsumrdf/pgsumrdf/internal/text/textfile"
)

// read returns the statements of text as lines of N-Quads.
func read(p *rdf.Parser, syntax rdf.Syntax, text string) (lines []string, err error) {
	err = p.Parse(rdf.Document{Reader: strings.NewReader(text), Name: "f", Syntax: syntax}, func(s *rdf.Statement) error {
		terms := bytes.Join([][]byte{s.Subject, s.Predicate, s.Object, s.Graph}, []byte(" "))
		lines = append(lines, strings.TrimSpace(string(terms))+" .")
		return nil
	})
	return lines, err
}

var shorten = strings.NewReplacer("http://www.w3.org/1999/02/22-rdf-syntax-ns#", "", "http://www.w3.org/2001/XMLSchema#", "", "_:file.1-", "_:")

func brief(lines []string) string { return shorten.Replace(strings.Join(lines, " ")) }

type example struct {
	syntax     rdf.Syntax
	text, want string
}

var spellings = []example{
	{rdf.NTriples, `<s><p><o>.# comment`, `<s> <p> <o> .`},
	{rdf.NTriples, "\t_:a.b\t<p> _:c:d.", `_:a.b <p> _:c:d .`},
	{rdf.NTriples, `<s> <p> "x # y" <g> .`, `<s> <p> "x # y" <g> .`},
	{rdf.NTriples, `<s> <p> ""@zh-classical--ltr _:g .`, `<s> <p> ""@zh-classical--ltr _:g .`},
	{rdf.NTriples, `<s> <p> "1" ^^ <\u0069nt> .`, `<s> <p> "1"^^<int> .`},
	{rdf.NTriples, `<Zo\u00eb> <p\u0020q> "Zo\u00EB" .`, `<Zoë> <p\u0020q> "Zoë" .`},
	{rdf.NTriples, `<s> <p> "\U0001F600\uD83D\uDE00😀" .`, `<s> <p> "😀😀😀" .`},
	{rdf.NTriples, "<s> <p> \"\t\\t\\u0009\x00\" .", `<s> <p> "\t\t\t\u0000" .`},
	{rdf.NTriples, `<s> <p> "\'\u0022\"\u005c\\\u000a\u0000\u001f" .`, `<s> <p> "'\"\"\\\\\n\u0000\u001F" .`},
	{rdf.NTriples, `<a|b> <p> <a\u007Cb> .`, `<a|b> <p> <a|b> .`},
	{rdf.NTriples, `<s> <p> <<(_:a<b><<(<c><d>"e")>>)>>.`, `<s> <p> <<( _:a <b> <<( <c> <d> "e" )>> )>> .`},

	{rdf.Turtle, "PREFIX a: <x:>\n@prefix : <y:>. a:s a :C, a:;; :p\n:a.b\\~%20.", `<x:s> <type> <y:C> . <x:s> <type> <x:> . <x:s> <y:p> <y:a.b~%20> .`},
	{rdf.Turtle, `<s> <p> -1, .5, 1.e3, true, 2.`,
		`<s> <p> "-1"^^<integer> . <s> <p> ".5"^^<decimal> . <s> <p> "1.e3"^^<double> . <s> <p> "true"^^<boolean> . <s> <p> "2"^^<integer> .`},
	{rdf.Turtle, "<s> <p> '''a\"'\r\n\uFEFF# b\n'''@en, '\"' .", `<s> <p> "a\"'\r\n` + "\uFEFF" + `# b\n"@en . <s> <p> "\"" .`},
	{rdf.Turtle, `[ <p> (<a> ()) ] .`, `_:2 <first> <a> . _:2 <rest> _:3 . _:3 <first> <nil> . _:3 <rest> <nil> . _:1 <p> _:2 .`},
	{rdf.Turtle, `[] <p> _:file.1-1 .`, `_:1 <p> _:file.1.file.1-1 .`},
	{rdf.Turtle, `BASE <http://h/a/b?q> <> <../é> <#f>. @base <c/>. <//i/./j> <.> <?r>.`,
		`<http://h/a/b?q> <http://h/é> <http://h/a/b?q#f> . <http://i/j> <http://h/a/c/> <http://h/a/c/?r> .`},
	{rdf.Turtle, `VERSION "1.2" << <a> <b> <c> >> <p> <o> ~ <r> {| <q> <z> |} .`,
		`_:1 <reifies> <<( <a> <b> <c> )>> . _:1 <p> <o> . <r> <reifies> <<( _:1 <p> <o> )>> . <r> <q> <z> .`},
	{rdf.TriG, `<g> { <s> <p> <o> } graph [] { <s> <p> <o> . } { <s> <p> <o> }`, `<s> <p> <o> <g> . <s> <p> <o> _:1 . <s> <p> <o> .`},
	{rdf.Unknown, "<a> <b> <c> .\n<g> { <s>\n<p> <o> }", `<a> <b> <c> . <s> <p> <o> <g> .`},
	{rdf.Unknown, "<a> <b> <c> .\n<s> <p> <o> <g> .", `<a> <b> <c> . <s> <p> <o> <g> .`},
}

func TestSpelling(t *testing.T) {
	for _, c := range spellings {
		if got, err := read(&rdf.Parser{}, c.syntax, "# head\n\n"+c.text); err != nil || brief(got) != c.want {
			t.Errorf("%s:\n got %s, %v\nwant %s", c.text, brief(got), err, c.want)
		}
	}
}

var faults = []example{
	{rdf.NTriples, `<s> <p> <o>`, `column 12: expected "." to end the statement, but the line ends`},
	{rdf.NTriples, `<ë> <p> 42 .`, `column 9: expected an object`},
	{rdf.NTriples, `"s" <p> <o> .`, `column 1: expected a subject`},
	{rdf.NTriples, `<s> _:p <o> .`, `column 5: expected a predicate`},
	{rdf.NTriples, `<s> <p> <o .`, `an IRI cannot hold ' '; add the missing >, or write %20`},
	{rdf.NTriples, `<s> <p> <o`, `no closing >`},
	{rdf.NTriples, `<s> <p> "open .`, `no closing quote`},
	{rdf.NTriples, `<s> <p> "C:\dir" .`, `column 12: \dir" `},
	{rdf.NTriples, `<s> <p> "\uD83D" .`, `\uD83D is not a Unicode character`},
	{rdf.NTriples, `<s> <p> "x"@ .`, `language tag`},
	{rdf.NTriples, `<s> <p> "x"^^xsd:int .`, `expected a datatype`},
	{rdf.NTriples, `_: <p> <o> .`, `needs a label`},
	{rdf.NTriples, `<s> <p> <o> . <s> <p> <o> .`, `one statement to a line`},
	{rdf.NTriples, `@prefix ex: <http://example.org/> .`, `add --format trig`},
	{rdf.NTriples, `<s> <p> <o> ;`, `add --format turtle`},
	{rdf.Unknown, "<s> <p> \"Zo\xEB\" .", `byte 0xEB is not UTF-8`},
	{rdf.Turtle, `<s> <p> <o> <g> .`, `add --format nquads`},
	{rdf.Turtle, `<g> { <s> <p> <o> }`, `add --format trig`},
	{rdf.Turtle, `<s> ex:p <o> .`, `column 5: the prefix ex: is not declared`},
	{rdf.Turtle, `<s> <p> """open`, `ends inside a literal, from line 2 on`},
	{rdf.Turtle, `<s> <p> ` + strings.Repeat("(", 10_001), `nest deeper than the limit`},
	{rdf.Turtle, `BASE <a:` + strings.Repeat("x", 8<<10) + `>`, `longer than the limit of 8 KiB`},
	{rdf.TriG, `<g> { <s> <p> <o> .`, `expected "}" to end the graph, but the file ends`},
}

func TestFaultsNameThePlace(t *testing.T) {
	for _, c := range faults {
		_, err := read(&rdf.Parser{}, c.syntax, "<s> <p> <o> .\n"+c.text)
		if err == nil || !strings.HasPrefix(err.Error(), "f:2: ") || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.80s:\n got %v\nwant %s", c.text, err, c.want)
		}
	}
}

func TestLeniencies(t *testing.T) {
	for leniency, object := range map[rdf.Leniency]string{
		rdf.RelativeIRI:     `<o>`,
		rdf.CharacterInIRI:  `<e:{a}>`,
		rdf.SurrogatePair:   `"\uD83D\uDE00"`,
		rdf.ColonInLabel:    `_:a:b`,
		rdf.MissingLanguage: `"a"^^<http://www.w3.org/1999/02/22-rdf-syntax-ns#langString>`,
	} {
		var p rdf.Parser
		text := "\n<e:s> <e:p> " + object + " ."
		if _, err := read(&p, rdf.NTriples, text); err != nil || !slices.Equal(p.Tolerated[leniency].First, []string{"f:2"}) {
			t.Errorf("%s: %v, %v", object, p.Tolerated, err)
		}
		if _, err := read(&rdf.Parser{Strict: true}, rdf.NTriples, text); err == nil || !strings.Contains(err.Error(), leniency.String()) {
			t.Errorf("%s, strictly: %v", object, err)
		}
	}
}

// damaged texts have one bad line each, and want the objects that are read.
var damaged = []example{
	{rdf.Unknown, "<s> <p> <1> .\n<s> <p> <x>\n<s> <p> <2> <g> .", "<1><2>"},
	{rdf.Unknown, "orn> <p> <x> <g> .\n<s> <p> <1> <g> .", "<1>"},
	{rdf.Unknown, "<s> <p> <1>, <2> .\n<s> <p> <x y> .", "<1><2>"},
	{rdf.NTriples, "<s> <p> \"\xEB\" .\n<s> <p> <1> .", "<1>"},
	{rdf.Turtle, "<s> <p> <1> ;\n  <p> \"x\"y\" ; # ends.\n<p> <x> .\n  <s> <p> <2> .", "<1><2>"},
	{rdf.Turtle, "<s> <p> <x>\n<s> <p> <1> .", "<1>"},
	{rdf.Turtle, "<s> <p> <torn\n<s> <p> <1> .", "<1>"},
	{rdf.Turtle, "<s> no:p '''.\n<s> <p> <x> .\n''' .\n<s> <p> <1> .", "<1>"},
	{rdf.Turtle, "<s> <p> '''\\q.\n<s> <p> <x> .\n''' .\n<s> <p> <1> .", "<1>"},
	{rdf.Turtle, "<s> <p> '''\n\xEB.\n<s> <p> <x> .\n''' .\n<s> <p> <1> .", "<1>"},
	{rdf.TriG, "<g> { <s> <p> <1>, bad \"}\" } <h> { <s> <p> <2> }", "<1><2>"},
}

func TestSkipping(t *testing.T) {
	for _, c := range damaged {
		p, got := rdf.Parser{SkipBad: true}, ""
		lines, err := read(&p, c.syntax, c.text)
		for _, line := range lines {
			got += strings.Fields(line)[2]
		}
		if err != nil || got != c.want || p.Skipped.Lines != 1 {
			t.Errorf("%q: read %s, skipped %q, %v", c.text, got, p.Skipped.First, err)
		}
	}
}

func TestWhatChangesLaterLinesIsNotSkipped(t *testing.T) {
	for _, text := range []string{"@prefix a: <x y> .", "no:g {\n<s> <p> <o> }", "no:g\n{ <s> <p> <o> }", "<s> <p> '''", "no:s <p> '''"} {
		if lines, err := read(&rdf.Parser{SkipBad: true}, rdf.TriG, text+"\n<s> <p> <o> ."); err == nil || lines != nil {
			t.Errorf("%q gave %q, %v", text, lines, err)
		}
	}
}

func TestDocumentsKeepTheirBlankNodesApart(t *testing.T) {
	var p rdf.Parser
	for _, want := range []string{"_:b <p> _:file.1-1 .", "_:file.2.b <p> _:file.2-1 ."} {
		if got, err := read(&p, rdf.Turtle, "_:b <p> [] ."); err != nil || got[0] != want {
			t.Errorf("got %q, %v, want %s", got, err, want)
		}
	}
}

func TestKeys(t *testing.T) {
	const xsd = "^^<http://www.w3.org/2001/XMLSchema#string>"
	for term, want := range map[string]string{
		`"A"` + xsd:                      `"A"`,
		`"A"@EN-gb-1996--rtl`:            `"A"@en-gb-1996--rtl`,
		`<<( _:A <B> "C"` + xsd + ` )>>`: `<<( _:A <B> "C" )>>`,
		`<<( <a"@EN> <B> "C"@EN )>>`:     `<<( <a"@EN> <B> "C"@en )>>`,
		`"\"@EN"`:                        `"\"@EN"`,
		`_:EN`:                           `_:EN`,
	} {
		if got := rdf.AppendKey(nil, []byte(term)); string(got) != want {
			t.Errorf("%s has the key %s, want %s", term, got, want)
		}
	}
}

func TestEndlessLiteralIsRefused(t *testing.T) {
	parts := []io.Reader{strings.NewReader("<s> <p> '''")}
	line := strings.Repeat("x", 1<<20) + "\n"
	for range 70 {
		parts = append(parts, strings.NewReader(line))
	}
	err := (&rdf.Parser{SkipBad: true}).Parse(rdf.Document{Reader: io.MultiReader(parts...), Syntax: rdf.Turtle}, nil)
	if !errors.Is(err, textfile.ErrTooLong) {
		t.Errorf("got %v", err)
	}
}

// Whatever is read is N-Quads that reads as itself, and skipping changes nothing in a good text.
func FuzzReader(f *testing.F) {
	for _, c := range slices.Concat(spellings, faults, damaged) {
		f.Add(c.text[:min(len(c.text), 200)])
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, syntax := range []rdf.Syntax{rdf.Unknown, rdf.NTriples, rdf.Turtle, rdf.TriG} {
			skipping, _ := read(&rdf.Parser{SkipBad: true}, syntax, text)
			if once, err := read(&rdf.Parser{}, syntax, text); err == nil && syntax != rdf.Unknown && !slices.Equal(once, skipping) {
				t.Errorf("%q is %q, but with skipping %q", text, once, skipping)
			}
			again, err := read(&rdf.Parser{}, rdf.NTriples, strings.Join(skipping, "\n"))
			unscoped := func(lines []string) string { return strings.ReplaceAll(strings.Join(lines, "\n"), "file.1.", "") }
			if err != nil || unscoped(again) != unscoped(skipping) {
				t.Errorf("%q became %q, then %q, %v", text, skipping, again, err)
			}
		}
	})
}

func BenchmarkReader(b *testing.B) {
	for syntax, text := range map[rdf.Syntax]string{
		rdf.NTriples: strings.Repeat("<http://example.org/people/alice> <http://xmlns.com/foaf/0.1/name> \"Alice Liddell\"@en .\n", 10_000),
		rdf.Turtle:   "PREFIX : <http://example.org/>\n" + strings.Repeat(":alice a :Person ;\n  :name \"Alice Liddell\"@en .\n", 5_000),
	} {
		b.Run(string(syntax), func(b *testing.B) {
			b.SetBytes(int64(len(text)))
			b.ReportAllocs()
			for b.Loop() {
				document := rdf.Document{Reader: strings.NewReader(text), Syntax: syntax}
				if err := new(rdf.Parser).Parse(document, func(*rdf.Statement) error { return nil }); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
