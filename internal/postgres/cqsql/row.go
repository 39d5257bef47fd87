package cqsql

import (
	"slices"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
)

// The fields of a mapped table's row. Those of its value columns follow.
const (
	subject = iota
	predicate
	object
	graph
	subjectType
	objectType
	firstValue
)

// RowReader turns the rows of a mapped table into resources.
type RowReader struct {
	// Columns has the column for each field of a row, or "" where there is none.
	Columns []string
	// Overlap is set once a row has had more than one object.
	Overlap bool

	// tags start the resources of the value columns.
	tags    []cq.Resource
	buffers [2][]byte
}

// NewRowReader returns a reader for one goroutine.
func NewRowReader(t *schema.Table) *RowReader {
	r := &RowReader{Columns: slices.Concat([]string{t.Subject, t.Predicate, t.Object, t.Graph, t.SubjectType, t.ObjectType}, t.Values)}
	if t.PooledGraphs > 0 {
		r.Columns[graph] = ""
	}
	for _, column := range t.Values {
		r.tags = append(r.tags, cq.Value(column, ""))
	}
	if t.Literal != "" {
		r.Columns, r.tags = append(r.Columns, t.Literal), append(r.tags, cq.Literal(""))
	}
	return r
}

var (
	null     = []byte(cq.Null)
	typedTag = cq.Typed("", "")[:len(cq.Typed("", ""))-1]
)

// Read takes the text of each field, or nil, and returns the subject, predicate,
// object and graph. They are valid until the next call.
func (r *RowReader) Read(fields [][]byte) (terms [4][]byte) {
	copy(terms[:], fields)
	for end, field := range [2]int{subjectType, objectType} {
		switch id := &terms[2*end]; {
		case r.Columns[field] == "":
		case *id == nil || fields[field] == nil:
			*id = nil
		default:
			r.buffers[end] = append(append(append(append(r.buffers[end][:0], typedTag...), fields[field]...), 0), *id...)
			*id = r.buffers[end]
		}
	}
	for i, value := range fields[firstValue:] {
		if value != nil && terms[object] != nil {
			r.Overlap = true
		} else if value != nil {
			r.buffers[1] = append(append(r.buffers[1][:0], r.tags[i]...), value...)
			terms[object] = r.buffers[1]
		}
	}
	for i := range terms {
		if terms[i] == nil && r.Columns[i] != "" {
			terms[i] = null
		}
	}
	return terms
}
