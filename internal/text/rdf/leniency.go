package rdf

import "fmt"

// Leniency is a breach of the standards that published files have, and whose meaning is plain.
type Leniency int

// The leniencies; docs/loading.md has an example of each.
const (
	RelativeIRI Leniency = iota
	CharacterInIRI
	SurrogatePair
	ColonInLabel
	MissingLanguage
	leniencies
)

func (l Leniency) String() string {
	return [...]string{
		RelativeIRI:     "a relative IRI",
		CharacterInIRI:  "a character that IRIs must percent-encode",
		SurrogatePair:   "a surrogate pair in place of one escape",
		ColonInLabel:    "a colon in a blank node's label",
		MissingLanguage: "the datatype of language tags on a literal that has none",
	}[l]
}

func (r *reader) tolerate(l Leniency) {
	if r.Strict {
		r.failf("%s, which the standard does not allow", l)
	} else if r.ok() {
		r.note(&r.Tolerated[l], nil)
	}
}

// Places counts lines, and keeps the first few.
type Places struct {
	Lines int
	// First are each "file:line", with the fault if there is one.
	First []string

	document, line int // of the last
}

const placesKept = 5

func (r *reader) note(p *Places, cause error) {
	if p.document == r.documents && p.line == r.lines.Number() {
		return
	}
	p.document, p.line = r.documents, r.lines.Number()
	switch p.Lines++; {
	case p.Lines > placesKept:
	case cause != nil:
		p.First = append(p.First, cause.Error())
	default:
		p.First = append(p.First, fmt.Sprintf("%s:%d", r.Name, p.line))
	}
}
