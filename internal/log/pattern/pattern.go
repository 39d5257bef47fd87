// Package pattern writes a join as people think of it, since the SQL of self-joins all looks alike:
//
//	?a knows ?b . ?b worksFor ?c . OPTIONAL { ?c name ?d }
package pattern

import (
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/log/record"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
	"github.com/pgsumrdf/pgsumrdf/internal/summary"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// These bound the characters of a name and of a pattern.
const maxName, maxPattern = 40, 400

// Names spells the tables and predicates of one graph. It is safe for concurrent use.
type Names struct {
	tables     []schema.Table
	summary    *summary.Content
	predicates func() map[uint32]string // by bucket
}

// NewNames takes the tables that a summary was made of.
func NewNames(tables []schema.Table, content *summary.Content) *Names {
	return &Names{tables, content, sync.OnceValue(func() map[uint32]string {
		names := map[uint32]string{}
		for _, l := range content.Labels {
			if l.Name != "" && content.Buckets[l.P].Size == 1 {
				names[l.P] = l.Name
			}
		}
		return names
	})}
}

// For returns the names for tables that start with the summary's.
func (n *Names) For(tables []schema.Table) *Names { return &Names{tables, n.summary, n.predicates} }

// Of writes the branches of a statement.
func (n *Names) Of(branches []sqltocq.Branch) string {
	var arms []string
	for i, size := 0, 0; i < len(branches) && size <= maxPattern; i++ {
		arms = append(arms, n.query(branches[i].Query))
		size += len(arms[i])
	}
	return record.OneLine(strings.Join(arms, " UNION "), maxPattern)
}

var keywords = map[cq.Mode]string{cq.Exists: "EXISTS", cq.NotExists: "NOT EXISTS", cq.Optional: "OPTIONAL"}

func (n *Names) query(q cq.Query) string {
	var parts []string
	for _, a := range q.Atoms {
		parts = append(parts, n.Atom(q, a))
	}
	for _, nested := range q.Nested {
		parts = append(parts, keywords[nested.Mode]+" { "+n.query(nested.Query)+" }")
	}
	return strings.Join(parts, " . ")
}

// Atom writes one atom of a query.
func (n *Names) Atom(q cq.Query, a cq.Atom) string {
	table, subject := &n.tables[a.Relation], term(q, a.S, constant)
	switch table.Layout {
	case schema.ClassTable:
		return subject + " a " + short(table.Name)
	case schema.PropertyTable:
		return subject + " " + short(table.Name) + " " + term(q, a.O, constant)
	default:
		return subject + " " + term(q, a.P, n.predicate) + " " + term(q, a.O, constant)
	}
}

func term(q cq.Query, t cq.Term, spell func(cq.Resource) string) string {
	if !t.IsVar() {
		return spell(t.Resource)
	}
	const most = 3
	if i := slices.IndexFunc(q.Restrictions, func(r cq.Restriction) bool { return r.Var == t.Var && len(r.OneOf) > 0 }); i >= 0 {
		var values []string
		for k, r := range q.Restrictions[i].OneOf {
			if values = append(values, spell(r)); k == most {
				values[k] = "…"
				break
			}
		}
		return strings.Join(values, "|")
	}
	if t.Var > 26 {
		return "?" + strconv.Itoa(int(t.Var))
	}
	return "?" + string(rune('a'+t.Var-1))
}

func (n *Names) predicate(r cq.Resource) string {
	for _, found := range n.summary.Lookup(nil, r) {
		if name, ok := n.predicates()[found.Bucket]; ok {
			return constant(cq.Resource(name))
		}
	}
	return constant(r)
}

func constant(r cq.Resource) string {
	if r == cq.Null {
		return "NULL"
	}
	if r.IsName() {
		_, text, _ := strings.Cut(string(r), ":")
		return short(text)
	}
	if text, ok := strings.CutPrefix(string(r), string(cq.Literal(""))); ok {
		return `"` + record.OneLine(text[strings.IndexByte(text, 0)+1:], maxName) + `"` // without the column of a [cq.Value]
	}
	if parts := strings.Split(string(r), "\x00"); len(parts) == 3 { // [cq.Typed]
		return short(strings.TrimPrefix(parts[1], "T") + ":" + parts[2])
	}
	return short(string(r))
}

// short keeps the last part of an IRI.
func short(name string) string {
	if iri := strings.TrimRight(strings.TrimPrefix(name, "<"), ">/#"); strings.Contains(iri, "://") && !strings.ContainsAny(iri, `" `) {
		name = iri[strings.LastIndexAny(iri, "/#")+1:]
	}
	return record.OneLine(name, maxName)
}
