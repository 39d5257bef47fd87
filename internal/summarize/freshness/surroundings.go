package freshness

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"math"
	"slices"

	"github.com/pgsumrdf/pgsumrdf/internal/postgres/catalog"
	"github.com/pgsumrdf/pgsumrdf/internal/sql/schema"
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
	described := withSurroundings(*old.Schema, &m.Graph)
	if outline(described) == outline(*old.Schema) { // a new version would empty the caches
		return
	}
	g := &Graph{Schema: &described, Estimator: old.Estimator, Info: old.Info, Names: old.Names}
	g.drift.Store(old.drift.Load())
	g.readers.Store(old.readers.Load())
	k.current.Store(g)
	k.Swapped()
}

// withSurroundings replaces those of a schema by another's, which has the same tables or none.
func withSurroundings(described schema.Graph, from *schema.Graph) schema.Graph {
	described.Others, described.OtherViews, described.Functions = from.Others, from.OtherViews, from.Functions
	described.Collation, described.UserDefined = from.Collation, from.UserDefined
	described.Tables, described.Dictionaries = slices.Clone(described.Tables), slices.Clone(described.Dictionaries)
	for i := range described.Tables {
		if described.Tables[i].Access = nil; from.Tables != nil {
			described.Tables[i].Access = from.Tables[i].Access
		} else {
			described.Tables[i].ByKey = nil // it too is no part of the definition
		}
	}
	for i := range described.Dictionaries {
		if described.Dictionaries[i].Access = nil; from.Tables != nil {
			described.Dictionaries[i].Access = from.Dictionaries[i].Access
		}
	}
	return described
}

// outline is equal for schemas that differ by no more than another ANALYZE usually makes them.
func outline(described schema.Graph) string {
	var relations []schema.Relation
	for _, t := range summarised(&described) {
		relations = append(relations, t.Relation)
	}
	relations = append(relations, described.Others...)
	for i := range relations {
		r := &relations[i]
		if r.Rows = int64(math.Log2(float64(r.Rows + 1))); r.Access != nil {
			access := *r.Access
			access.Statistics, access.Expressions = nil, make([]schema.Expression, len(access.Expressions))
			if access.Distinct = nil; slices.ContainsFunc(r.Access.Distinct, func(n float64) bool { return n > 0 }) {
				access.Distinct = []float64{1} // it has been analysed
			}
			access.Distinct = append(access.Distinct, float64(len(r.Access.Statistics)))
			r.Access = &access
		}
	}
	text, _ := json.Marshal([]any{relations, described.UserDefined}) // it holds only strings, numbers and booleans
	return fmt.Sprint(string(text), described.OtherViews, described.Functions, described.Collation)
}
