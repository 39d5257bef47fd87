package rdf

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
)

// Syntax is a way to write RDF.
type Syntax string

const (
	// Unknown is read as N-Triples until it turns out to be Turtle or TriG.
	Unknown Syntax = ""
	// NTriples includes N-Quads, since either is found under the other's name.
	NTriples Syntax = "ntriples"
	// Turtle has one graph.
	Turtle Syntax = "turtle"
	// TriG is Turtle with named graphs.
	TriG Syntax = "trig"
)

var syntaxes = map[string]Syntax{
	"": Unknown, "nt": NTriples, "ntriples": NTriples, "nq": NTriples, "nquads": NTriples,
	"ttl": Turtle, "turtle": Turtle, "n3": Turtle, "trig": TriG,
}

// ParseSyntax reads a syntax's name or its files' extension.
func ParseSyntax(name string) (Syntax, error) {
	syntax, ok := syntaxes[strings.ToLower(strings.ReplaceAll(name, "-", ""))]
	if !ok {
		return "", fmt.Errorf("there is no format %q; use ntriples, nquads, turtle or trig", name)
	}
	return syntax, nil
}

var compressedName = regexp.MustCompile(`(?i)\.(gz|xz|bz2|zst)$`)

// SyntaxOf goes by a file's name, such as graph.ttl.gz.
func SyntaxOf(path string) Syntax {
	syntax, _ := ParseSyntax(strings.TrimPrefix(filepath.Ext(compressedName.ReplaceAllString(path, "")), "."))
	return syntax
}

func (s Syntax) isTurtle() bool { return s == Turtle || s == TriG }
