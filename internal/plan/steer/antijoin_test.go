package steer

import (
	"reflect"
	"testing"
	"time"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/plantest"
)

func TestBothWaysToWriteAnAntiJoinAreTreatedAlike(t *testing.T) {
	const join = "SELECT a.s FROM t a JOIN t b ON b.s = a.o JOIN t c ON c.s = b.o "
	f := plantest.New(t)
	for name, c := range map[string]struct{ where, tables, match string }{
		"looked up":  {"a.s = 1001 AND a.p = 1 AND b.p = 1 AND c.p = 2", "t x", "x.s = b.o AND x.p = 1 AND x.o > 1900"},
		"hashed":     {"a.p = 1 AND b.p = 1 AND c.p = 2", "t x", "x.s = a.s AND x.p = 2 AND x.o = 5000"},
		"two tables": {"a.p = 1 AND b.p = 1 AND c.o = 5000", "(t x JOIN t y ON y.s = x.o AND y.o = 5001)", "x.s = a.s AND x.p = 1"},
	} {
		t.Run(name, func(t *testing.T) {
			treatment := func(sql string) map[string]any {
				texts, errs := steer(f, sql, Request{Reveals: true}, allBackends...)
				if texts == nil || texts[0] == nil || texts[1] == nil || texts[2] == nil {
					t.Fatalf("%s is left alone: %v", sql, errs)
				}
				estimate := 0.0
				for _, branch := range f.Translate(sql).Template.Bind(nil).Branches {
					estimate += branch.Selectivity * f.Estimator.Rows(branch.Query, time.Time{}).Rows
				}
				if estimate == 0 {
					t.Fatalf("%s is estimated to have no rows", sql)
				}
				return map[string]any{"estimate": estimate, "rewrite": texts[0].SQL, "cost": texts[0].Cost, "hint": texts[1].Hint, "advice": texts[2].Hint}
			}
			exists := treatment(join + "WHERE " + c.where + " AND NOT EXISTS (SELECT FROM " + c.tables + " WHERE " + c.match + ")")
			outer := treatment(join + "LEFT JOIN " + c.tables + " ON " + c.match + " WHERE " + c.where + " AND x.s IS NULL")
			for what := range exists {
				if !reflect.DeepEqual(exists[what], outer[what]) {
					t.Errorf("the %s is\n%v with NOT EXISTS, and\n%v with LEFT JOIN", what, exists[what], outer[what])
				}
			}
		})
	}
}
