package build

import (
	"bytes"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

// Graph collects rows. It keeps a hash of each term, and the text of a bounded sample.
// It is not safe for concurrent use.
type Graph struct {
	ids       interner
	resources []resource
	labelIDs  map[labelKey]uint32
	labels    []label
	// rows grows by chunks, so that growing never needs twice the memory.
	rows  [][]row
	names []name
	texts texts
}

type resource struct {
	hash uint64
	// datatype is a hash of a literal's datatype, and 0 for anything else.
	datatype uint32
	kind     cq.Kind
	// predicate is set once the resource has been seen in that position.
	predicate bool
}

// labelKey is what the rows of one label share; p and g are resources.
type labelKey struct {
	relation cq.Relation
	p, g     uint32
}

type label struct {
	labelKey
	name string
	// graphs counts those that a pooled label stands for.
	graphs uint32
}

type row struct{ s, label, o uint32 }

// name ties the hash of a cq.Name to a resource.
type name struct {
	hash     uint64
	resource uint32
}

const rowsPerChunk = 1 << 16

// NewGraph returns an empty graph.
func NewGraph() *Graph { return &Graph{labelIDs: map[labelKey]uint32{}} }

// Add records one row. Each term holds the bytes of a cq.Resource, or nil where
// the table has no such column. The slices are not kept.
func (g *Graph) Add(relation cq.Relation, s, p, o, graph []byte) {
	key := labelKey{relation, g.intern(p), g.intern(graph)}
	id, ok := g.labelIDs[key]
	if !ok {
		id = uint32(len(g.labels))
		g.labelIDs[key] = id
		g.labels = append(g.labels, label{labelKey: key, name: string(p)})
		g.resources[key.p].predicate = true
		g.texts.offer(key.p, topLevel, p)
		g.texts.offer(key.g, levelOf(summary.Hash(p), summary.Hash(graph)), graph)
	}
	if len(g.rows) == 0 || len(g.rows[len(g.rows)-1]) == rowsPerChunk {
		g.rows = append(g.rows, make([]row, 0, min(len(g.rows), 1)*rowsPerChunk))
	}
	chunk := &g.rows[len(g.rows)-1]
	subject, object := summary.Hash(s), summary.Hash(o)
	r := row{g.internHashed(s, subject), id, g.internHashed(o, object)}
	*chunk = append(*chunk, r)
	level := levelOf(subject, object)
	g.texts.offer(r.s, level, s)
	g.texts.offer(r.o, level, o)
}

func (g *Graph) rowCount() (n int) {
	for _, chunk := range g.rows {
		n += len(chunk)
	}
	return n
}

// AddTerm records one row of a dictionary. Call it after the last [Graph.Add]:
// it ignores ids that no row uses. A nil term is SQL's NULL.
func (g *Graph) AddTerm(dictionary int, id, term []byte) {
	i, ok := g.ids.find(summary.Hash(id))
	if !ok {
		return
	}
	r := &g.resources[i]
	r.kind |= cq.KindInDictionary(dictionary)
	if term == nil {
		return
	}
	r.datatype = max(r.datatype, datatypeOf(term))
	text := cq.Name(dictionary, string(term))
	g.names = append(g.names, name{hashOf(text), i})
	g.texts.offerName(i, string(text))
	if r.predicate {
		for l := range g.labels {
			if g.labels[l].p == i && g.labels[l].name == string(id) {
				g.labels[l].name = string(term)
			}
		}
	}
}

func (g *Graph) intern(term []byte) uint32 { return g.internHashed(term, summary.Hash(term)) }

func (g *Graph) internHashed(term []byte, hash uint64) uint32 {
	id, added := g.ids.add(hash, uint32(len(g.resources)))
	if added {
		g.resources = append(g.resources, resource{hash: hash, datatype: datatypeOf(term), kind: kindOf(term)})
		g.texts.levels = append(g.texts.levels, 0)
	}
	return id
}

func hashOf(r cq.Resource) uint64 { return summary.Hash([]byte(r)) }

var literalPrefix = []byte(cq.Literal(""))

func kindOf(term []byte) cq.Kind {
	switch {
	case string(term) == string(cq.Null):
		return cq.KindNull
	case bytes.HasPrefix(term, literalPrefix):
		return cq.KindLiteral
	}
	return 0
}

// datatypeOf recognises literals by their N-Triples spelling. All language tags are one datatype.
func datatypeOf(term []byte) uint32 {
	if len(term) == 0 || term[0] != '"' {
		return 0
	}
	suffix := term[bytes.LastIndexByte(term, '"')+1:]
	if !bytes.HasPrefix(suffix, []byte("^^")) {
		suffix = suffix[:min(len(suffix), 1)]
	}
	return uint32(summary.Hash(suffix)) | 1
}
