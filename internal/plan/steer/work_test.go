package steer

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/pgsumrdf/pgsumrdf/internal/plan"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/plantest"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/reason"
	"github.com/pgsumrdf/pgsumrdf/sqltocq"
)

// nestings give statements of some depth. In each pattern, %[1]d is the level, %[2]d the next, and %[3]s what lies below.
var nestings = map[string]struct{ outermost, level, innermost string }{
	"LEFT JOIN": {
		"SELECT a.s FROM t a LEFT JOIN %s ON t1.s = a.o WHERE a.s = 1001",
		"(t t%[1]d LEFT JOIN %[3]s ON t%[2]d.s = t%[1]d.o AND t%[2]d.p = 1)", "t t%d",
	},
	"LEFT JOIN of a subquery": {
		"SELECT a.s, q.o FROM t a LEFT JOIN (%s) q ON q.s = a.o WHERE a.s = 1001",
		"SELECT t%[1]d.s, q%[2]d.o FROM t t%[1]d LEFT JOIN (%[3]s) q%[2]d ON q%[2]d.s = t%[1]d.o WHERE t%[1]d.p = 1", "SELECT s, o FROM t t%d",
	},
	"EXISTS": {
		"SELECT a.s FROM t a WHERE a.s = 1001 AND EXISTS (SELECT FROM %s AND t1.s = a.o)",
		"t t%[1]d WHERE EXISTS (SELECT FROM %[3]s AND t%[2]d.s = t%[1]d.o)", "t t%[1]d WHERE t%[1]d.p = 2",
	},
	"NOT EXISTS": {
		"SELECT a.s FROM t a WHERE a.s = 1001 AND NOT EXISTS (SELECT FROM %s AND t1.s = a.o)",
		"t t%[1]d WHERE NOT EXISTS (SELECT FROM %[3]s AND t%[2]d.s = t%[1]d.o)", "t t%[1]d WHERE t%[1]d.p = 2",
	},
	"DISTINCT": {
		"SELECT * FROM (%s) q WHERE q.s = 1001",
		"SELECT DISTINCT t%[1]d.s, q%[2]d.o FROM t t%[1]d JOIN (%[3]s) q%[2]d ON q%[2]d.s = t%[1]d.s WHERE t%[1]d.p = 1", "SELECT s, o FROM t t%d",
	},
}

func nested(kind string, depth int) string {
	n := nestings[kind]
	sql := fmt.Sprintf(n.innermost, depth)
	for level := depth - 1; level > 0; level-- {
		sql = fmt.Sprintf(n.level, level, level+1, sql)
	}
	return fmt.Sprintf(n.outermost, sql)
}

// Allocations stand for work, because they do not depend on how busy the machine is.
// Twice the depth may take eight times as many, if the work is cubic, but not a million times.
func TestNestingTakesPolynomialWork(t *testing.T) {
	f := plantest.New(t)
	for kind := range nestings {
		t.Run(kind, func(t *testing.T) {
			work := func(depth int) map[string]float64 {
				sql, r := nested(kind, depth), Request{}
				counts := map[string]float64{"translating": testing.AllocsPerRun(1, func() { r = request(f, sql, Request{}) })}
				if r.Statement == nil {
					t.Fatalf("at depth %d it has no estimate", depth)
				}
				counts["binding"] = testing.AllocsPerRun(1, func() { r.Statement.Template.Bind(nil) })
				for _, r.Backend = range allBackends {
					counts[fmt.Sprint("planning for the back end ", r.Backend)] = testing.AllocsPerRun(1, func() {
						// Only after the search does it turn out that a hint would keep PostgreSQL planning for too long.
						if _, err := Plan(t.Context(), r); err != nil && (r.Backend == plan.Rewrite || !errors.Is(err, reason.SlowPlanning)) {
							t.Errorf("at depth %d the back end %d leaves it alone: %v", depth, r.Backend, err)
						}
					})
				}
				return counts
			}
			shallow, deep := work(18), work(36) // at 40 the parser refuses some
			for step := range shallow {
				if deep[step] > 10*shallow[step] {
					t.Errorf("%s allocates %.0f times at depth 18, and %.0f times at depth 36", step, shallow[step], deep[step])
				}
			}
		})
	}
}

var errLeft = errors.New("the client has left")

// ending is a context that ends once it has been consulted so many times, which needs no clock.
type ending struct {
	context.Context
	cancel context.CancelCauseFunc
	left   atomic.Int64
}

func endingAfter(t *testing.T, looks int64) *ending {
	e := &ending{}
	e.Context, e.cancel = context.WithCancelCause(t.Context())
	e.left.Store(looks)
	return e
}

func (e *ending) Err() error {
	if e.left.Add(-1) < 0 {
		e.cancel(errLeft)
	}
	return e.Context.Err()
}

// endAtAnyTime runs some work under contexts that end later and later, until it is done before one does.
func endAtAnyTime(t *testing.T, work func(ctx context.Context) error) {
	t.Helper()
	for looks := int64(0); ; looks += 1 + looks/8 {
		ctx := endingAfter(t, looks)
		if looks == 0 {
			ctx.cancel(errLeft)
		}
		err := work(ctx)
		if ctx.Context.Err() == nil {
			if err != nil || looks < 10 {
				t.Errorf("it returns %v after at most %d looks at a context that has not ended", err, looks)
			}
			return
		}
		if !errors.Is(err, errLeft) {
			t.Fatalf("it returns %v although its context ended at look %d", err, looks)
		}
	}
}

func TestPlanStopsWithItsContextsCause(t *testing.T) {
	f := plantest.New(t)
	for kind := range nestings {
		r := request(f, nested(kind, 6), Request{})
		for _, r.Backend = range allBackends {
			t.Run(fmt.Sprint(kind, " ", r.Backend), func(t *testing.T) {
				endAtAnyTime(t, func(ctx context.Context) error {
					_, err := Plan(ctx, r)
					return err
				})
			})
		}
	}
}

func TestTranslationStopsWithItsContextsCause(t *testing.T) {
	translator := sqltocq.NewTranslator(plantest.Graph())
	for kind := range nestings {
		t.Run(kind, func(t *testing.T) {
			endAtAnyTime(t, func(ctx context.Context) error {
				switch s := translator.TranslateContext(ctx, nested(kind, 6), sqltocq.Session{})[0]; {
				case s.Template != nil:
					return nil
				case strings.Contains(s.Reason, errLeft.Error()):
					return errLeft
				default:
					return errors.New(s.Reason)
				}
			})
		})
	}
}
