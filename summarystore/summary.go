// Package summarystore holds the summary of an RDF graph and its file, whose
// format docs/summary-format.md specifies. Package build makes summaries, and
// package estimator reads them.
package summarystore

import (
	"fmt"
	"io"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// Summary is a consistent summary. It never changes, so it is safe for concurrent use.
type Summary struct {
	content *summary.Content
	info    Info
}

// Info describes a summary.
type Info struct {
	Method string
	// Exact is set when every resource has a bucket to itself.
	Exact                              bool
	Resources, Buckets, SummaryTriples int64
	// Triples counts the graph's distinct triples, and Rows also their duplicates.
	Triples, Rows int64
	// Bytes and Version are the size and the format of the file.
	Bytes      int64
	Version    int
	Predicates []PredicateInfo
}

// PredicateInfo counts the rows of one predicate in one table. Name is empty
// for a table without a predicate column.
type PredicateInfo struct {
	Relation cq.Relation
	Name     string
	Rows     int64
}

// New wraps what a builder made, after the consistency check. It is for this module's builders.
func New(content *summary.Content) (*Summary, error) {
	if err := content.Check(); err != nil {
		return nil, fmt.Errorf("the new summary is faulty: %w", err)
	}
	size, err := encode(io.Discard, content)
	if err != nil {
		return nil, err
	}
	return describe(content, size, formatVersion), nil
}

func describe(content *summary.Content, size int64, version int) *Summary {
	info := Info{
		Method:    content.Method,
		Exact:     content.Exact(),
		Resources: int64(content.Resources.Index.Len()),
		Buckets:   int64(len(content.Buckets)),
		Bytes:     size,
		Version:   version,
	}
	for i, l := range content.Labels {
		if i == 0 || l.Relation != content.Labels[i-1].Relation || l.P != content.Labels[i-1].P {
			info.Predicates = append(info.Predicates, PredicateInfo{Relation: l.Relation, Name: l.Name})
		}
		info.SummaryTriples += int64(len(l.Edges))
		for _, e := range l.Edges {
			info.Triples += int64(e.Weight)
			info.Rows += int64(e.Rows)
			info.Predicates[len(info.Predicates)-1].Rows += int64(e.Rows)
		}
	}
	return &Summary{content: content, info: info}
}

// Info describes the summary. The caller must not change its slice.
func (s *Summary) Info() Info { return s.info }

// Schema returns the description of the tables that the builder was given.
func (s *Summary) Schema() []byte { return s.content.Schema }

// Content returns what the summary holds. It is for this module's estimator.
func (s *Summary) Content() *summary.Content { return s.content }

// Synopsis is the former name of [Summary.Content].
//
// Deprecated: Use Content.
func (s *Summary) Synopsis() *summary.Content { return s.content }
