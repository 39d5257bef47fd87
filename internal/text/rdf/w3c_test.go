package rdf_test

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/text/rdf"
)

// readFile returns a file's statements, as lines of N-Quads.
func readFile(t *testing.T, p *rdf.Parser, path string, syntax rdf.Syntax) ([]string, error) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return read(p, syntax, string(text))
}

var blankLabel = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|<[^<> ]*>|_:\S+`)

// unlabelled names each blank node after the statements around it, ever further
// out, so that graphs that differ only in their labels come out the same.
func unlabelled(lines []string) []string {
	lines = slices.Compact(slices.Sorted(slices.Values(lines)))
	names := map[string]string{}
	rename := func(line, self string) string {
		return blankLabel.ReplaceAllStringFunc(line, func(term string) string {
			switch {
			case term == self:
				return "_:self"
			case term[0] == '_':
				return "_:" + names[term]
			}
			return term
		})
	}
	for kinds := -1; ; {
		around := map[string][]string{}
		for _, line := range lines {
			for _, term := range blankLabel.FindAllString(line, -1) {
				if term[0] == '_' {
					around[term] = append(around[term], rename(line, term))
				}
			}
		}
		for node, statements := range around {
			slices.Sort(statements)
			names[node] = fmt.Sprintf("%x", sha256.Sum256([]byte(names[node]+strings.Join(statements, "\n"))))
		}
		before := kinds
		if kinds = len(slices.Compact(slices.Sorted(maps.Values(names)))); kinds == before {
			break
		}
	}
	for i, line := range lines {
		lines[i] = rename(line, "")
	}
	return slices.Sorted(slices.Values(lines))
}

// suiteTest is an entry of a manifest.
type suiteTest struct{ kind, action, result string }

func readManifest(t *testing.T, dir, base string) map[string]*suiteTest {
	lines, err := readFile(t, &rdf.Parser{Base: base}, filepath.Join(dir, "manifest.ttl"), rdf.Turtle)
	if err != nil {
		t.Fatal(err)
	}
	tests := map[string]*suiteTest{}
	for _, line := range lines {
		terms := strings.Fields(line)
		if tests[terms[0]] == nil {
			tests[terms[0]] = &suiteTest{}
		}
		test, value := tests[terms[0]], strings.TrimPrefix(strings.Trim(terms[2], "<>"), base)
		switch _, property, _ := strings.Cut(terms[1], "#"); property {
		case "type>":
			test.kind = value
		case "action>":
			test.action = value
		case "result>":
			test.result = value
		}
	}
	maps.DeleteFunc(tests, func(_ string, test *suiteTest) bool { return test.action == "" })
	return tests
}

func TestW3CSuites(t *testing.T) {
	root := os.Getenv("PGSUMRDF_RDF_TESTS")
	if root == "" {
		t.Skip("set PGSUMRDF_RDF_TESTS to a checkout of github.com/w3c/rdf-tests")
	}
	for _, suite := range []string{
		"rdf11/rdf-n-triples", "rdf11/rdf-n-quads", "rdf11/rdf-turtle", "rdf11/rdf-trig",
		"rdf12/rdf-n-triples/syntax", "rdf12/rdf-n-quads/syntax", "rdf12/rdf-turtle/syntax", "rdf12/rdf-trig/syntax",
		"rdf12/rdf-turtle/eval", "rdf12/rdf-trig/eval",
	} {
		dir, base := filepath.Join(root, "rdf", suite), "https://w3c.github.io/rdf-tests/rdf/"+suite+"/"
		tests, tolerated := readManifest(t, dir, base), 0
		if len(tests) < 20 {
			t.Errorf("%s has only %d tests", suite, len(tests))
		}
		for _, test := range tests {
			if strings.Contains(test.kind, "Negative") {
				tolerated += test.mustFail(t, dir, base)
			} else {
				test.mustPass(t, dir, base)
			}
		}
		t.Logf("%s: %d tests; %d bad files are tolerated unless strict", suite, len(tests), tolerated)
	}
}

func (test *suiteTest) mustFail(t *testing.T, dir, base string) (tolerated int) {
	path, syntax := filepath.Join(dir, test.action), rdf.SyntaxOf(test.action)
	if _, err := readFile(t, &rdf.Parser{Base: base, Strict: true}, path, syntax); err == nil {
		t.Errorf("%s was accepted", path)
	}
	var lenient rdf.Parser
	if syntax != rdf.NTriples {
		lenient.Base = base
	}
	if _, err := readFile(t, &lenient, path, syntax); err != nil {
		return 0
	}
	if !slices.ContainsFunc(lenient.Tolerated[:], func(p rdf.Places) bool { return p.Lines > 0 }) {
		t.Errorf("%s was accepted without a word", path)
	}
	return 1
}

// mustPass also reads the file as if it had no name.
func (test *suiteTest) mustPass(t *testing.T, dir, base string) {
	path := filepath.Join(dir, test.action)
	for _, syntax := range []rdf.Syntax{rdf.SyntaxOf(path), rdf.Unknown} {
		got, err := readFile(t, &rdf.Parser{Base: base + test.action, Strict: syntax != rdf.Unknown}, path, syntax)
		if err != nil {
			t.Errorf("%s as %q: %v", path, syntax, err)
		}
		if err != nil || test.result == "" {
			continue
		}
		want, err := readFile(t, &rdf.Parser{}, filepath.Join(dir, test.result), rdf.NTriples)
		if err != nil || !slices.Equal(unlabelled(got), unlabelled(want)) {
			t.Errorf("%s as %q:\n got %q\nwant %q, %v", path, syntax, got, want, err)
		}
	}
}

func TestSameTriplesAsRapper(t *testing.T) {
	files, _ := filepath.Glob("/usr/lib/lv2/*/*.ttl")
	if _, err := exec.LookPath("rapper"); err != nil || len(files) == 0 {
		if os.Getenv("CI") == "true" {
			t.Fatal("lv2-dev or raptor2-utils is not installed")
		}
		t.Skip("install Debian's lv2-dev and raptor2-utils")
	}
	triples := 0
	for _, path := range files {
		theirs, err := exec.CommandContext(t.Context(), "rapper", "-q", "-i", "turtle", "-o", "ntriples", path).Output()
		if err != nil {
			t.Fatal(path, err)
		}
		want, wantErr := read(&rdf.Parser{}, rdf.NTriples, string(theirs))
		got, err := readFile(t, &rdf.Parser{Base: "file://" + path, Strict: true}, path, rdf.Turtle)
		if err := errors.Join(wantErr, err); err != nil || !slices.Equal(unlabelled(got), unlabelled(want)) {
			t.Errorf("%s: %d triples, where rapper has %d; %v", path, len(got), len(want), err)
		}
		triples += len(got)
	}
	t.Logf("%d files, %d triples", len(files), triples)
}
