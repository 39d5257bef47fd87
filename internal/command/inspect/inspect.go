// Package inspect describes a summary file.
package inspect

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/internal/text/terminal"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
	"github.com/pgsumrdf/pgsumrdf/summarystore"
)

// Description is what inspect prints. Scripts depend on its JSON names.
type Description struct {
	File           string    `json:"file"`
	Bytes          int64     `json:"bytes"`
	Format         int       `json:"format"`
	Modified       time.Time `json:"modified"`
	Graph          string    `json:"graph"`
	Database       string    `json:"database"`
	Method         string    `json:"method"`
	Exact          bool      `json:"exact"`
	Rows           int64     `json:"rows"`
	Triples        int64     `json:"triples"`
	Resources      int64     `json:"resources"`
	Buckets        int64     `json:"buckets"`
	SummaryTriples int64     `json:"summary_triples"`
	// Tables, with the dictionaries, and Predicates list the largest first.
	Tables     []Table     `json:"tables"`
	Predicates []Predicate `json:"predicates"`
}

// Table is a summarised table.
type Table struct {
	Name   string `json:"name"`
	Layout string `json:"layout"`
	Rows   int64  `json:"rows"`
}

// Predicate is a predicate of a triple table.
type Predicate struct {
	Name  string `json:"name"`
	Table string `json:"table"`
	Rows  int64  `json:"rows"`
}

// File opens a summary, which also verifies it.
func File(path string) (*Description, error) {
	s, err := summarystore.Open(path)
	if err != nil {
		return nil, err
	}
	file, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	graph, err := sqltocq.ParseGraph(s.Schema())
	if err != nil {
		return nil, fmt.Errorf("summary %s does not describe its tables; rebuild it with pgsumrdf summarize", path)
	}
	info := s.Info()
	d := &Description{
		File: path, Bytes: info.Bytes, Format: info.Version, Modified: file.ModTime().Truncate(time.Second),
		Graph: graph.Name, Database: graph.Database, Method: info.Method, Exact: info.Exact,
		Rows: info.Rows, Triples: info.Triples, Resources: info.Resources, Buckets: info.Buckets, SummaryTriples: info.SummaryTriples,
		Predicates: []Predicate{},
	}
	for _, t := range graph.Tables {
		d.Tables = append(d.Tables, Table{catalog.Spell(t.Schema, t.Name), string(t.Layout), t.Rows})
	}
	for _, p := range info.Predicates {
		if i := int(p.Relation); i < len(d.Tables) && graph.Tables[i].Layout == schema.TripleTable {
			if p.Name == string(cq.Null) {
				p.Name = "NULL"
			}
			d.Predicates = append(d.Predicates, Predicate{p.Name, d.Tables[i].Name, p.Rows})
		}
	}
	for _, t := range graph.Dictionaries {
		d.Tables = append(d.Tables, Table{catalog.Spell(t.Schema, t.Name), "dictionary", t.Rows})
	}
	slices.SortStableFunc(d.Tables, func(a, b Table) int { return cmp.Compare(b.Rows, a.Rows) })
	slices.SortStableFunc(d.Predicates, func(a, b Predicate) int { return cmp.Or(cmp.Compare(b.Rows, a.Rows), cmp.Compare(a.Name, b.Name)) })
	return d, nil
}

// listed is how many tables and predicates the text shows.
const listed = 12

// WriteText writes the description for a terminal.
func (d *Description) WriteText(out io.Writer) error {
	w, n := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0), humanize.Comma
	method := d.Method
	if d.Exact {
		method += "; exact, with one resource to a bucket"
	}
	fmt.Fprintf(w, "file\t%s, %s, format %d, written %s\n", d.File, humanize.Bytes(uint64(d.Bytes)), d.Format, humanize.Time(d.Modified))
	fmt.Fprintf(w, "graph\t%s in database %s\n", terminal.Escape(d.Graph), terminal.Escape(d.Database))
	fmt.Fprintf(w, "data\t%s rows, %s distinct triples, %s resources\n", n(d.Rows), n(d.Triples), n(d.Resources))
	fmt.Fprintf(w, "summary\t%s triples, %s buckets\n", n(d.SummaryTriples), n(d.Buckets))
	fmt.Fprintf(w, "method\t%s\n", method)

	list := func(heading string, length int, row func(i int) (int64, string)) {
		if length > 0 {
			fmt.Fprintf(w, "\n%14s  %s\n", "rows", heading)
		}
		for i := range min(length, listed) {
			rows, name := row(i)
			fmt.Fprintf(w, "%14s  %s\n", n(rows), terminal.Escape(name))
		}
		if length > listed {
			fmt.Fprintf(w, "%14s  and %s more; --json lists all\n", "", n(int64(length-listed)))
		}
	}
	list("table", len(d.Tables), func(i int) (int64, string) {
		return d.Tables[i].Rows, d.Tables[i].Name + " (" + d.Tables[i].Layout + ")"
	})
	list("predicate", len(d.Predicates), func(i int) (int64, string) { return d.Predicates[i].Rows, d.Predicates[i].Name })
	return w.Flush()
}
