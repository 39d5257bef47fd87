package freshness

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"math"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// followSurroundings brings the current version up to date with the parts of the
// catalog that its summary does not rest on. The mapping has the summary's definition.
func (k *Keeper) followSurroundings(ctx context.Context, m *catalog.Mapping) {
	stamp, err := catalog.Stamp(ctx, k.conn)
	if stamp = "at " + stamp; stamp == k.stamp {
		return
	}
	if err == nil {
		err = m.ReadSurroundings(ctx, k.conn)
	}
	if ctx.Err() != nil || k.conn.IsClosed() {
		return
	}
	if k.stamp = stamp; err != nil {
		k.say(slog.LevelWarn, "statements that join other tables may not be steered: %v", err)
		return
	}
	old := k.Graph()
	schema := withSurroundings(*old.Schema, &m.Graph)
	if outline(schema) == outline(*old.Schema) { // a new version would empty the caches
		return
	}
	g := &Graph{Schema: &schema, Estimator: old.Estimator, Info: old.Info, Names: old.Names}
	g.drift.Store(old.drift.Load())
	g.readers.Store(old.readers.Load())
	k.current.Store(g)
	k.Swapped()
}

// withSurroundings replaces those of a schema by another's, which has the same tables or none.
func withSurroundings(schema sqltocq.Graph, from *sqltocq.Graph) sqltocq.Graph {
	schema.Others, schema.OtherViews, schema.Functions = from.Others, from.OtherViews, from.Functions
	schema.Collation = from.Collation
	schema.Tables, schema.Dictionaries = slices.Clone(schema.Tables), slices.Clone(schema.Dictionaries)
	for i := range schema.Tables {
		if schema.Tables[i].Access = nil; from.Tables != nil {
			schema.Tables[i].Access = from.Tables[i].Access
		} else {
			schema.Tables[i].ByKey = nil // it too is no part of the definition
		}
	}
	for i := range schema.Dictionaries {
		if schema.Dictionaries[i].Access = nil; from.Tables != nil {
			schema.Dictionaries[i].Access = from.Dictionaries[i].Access
		}
	}
	return schema
}

// outline is equal for schemas that differ by no more than another ANALYZE usually makes them.
func outline(schema sqltocq.Graph) string {
	var relations []sqltocq.Relation
	for _, t := range summarised(&schema) {
		relations = append(relations, t.Relation)
	}
	relations = append(relations, schema.Others...)
	for i := range relations {
		r := &relations[i]
		if r.Rows = int64(math.Log2(float64(r.Rows + 1))); r.Access != nil {
			access := *r.Access
			access.Statistics, access.Expressions = nil, make([]sqltocq.Expression, len(access.Expressions))
			if access.Distinct = nil; slices.ContainsFunc(r.Access.Distinct, func(n float64) bool { return n > 0 }) {
				access.Distinct = []float64{1} // it has been analysed
			}
			access.Distinct = append(access.Distinct, float64(len(r.Access.Statistics)))
			r.Access = &access
		}
	}
	text, _ := json.Marshal(relations) // it holds only strings, numbers and booleans
	return fmt.Sprint(string(text), schema.OtherViews, schema.Functions, schema.Collation)
}
