package steer

import (
	"slices"
	"strconv"
	"time"

	"github.com/maypok86/otter/v2"
	"github.com/zeebo/xxh3"

	"github.com/pgsumrdf/pgsumrdf/internal/plan/cost"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/guard"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/joinorder"
	"github.com/pgsumrdf/pgsumrdf/internal/plan/search"
)

// Memory holds the findings for each shape of statement. It is safe for concurrent use.
type Memory struct {
	findings *otter.Cache[memoryKey, findings]
}

type memoryKey struct {
	scope string
	shape guard.Shape
}

// findings are what the server's plans for one shape have shown.
type findings struct {
	cost.Feedback
	// followed has the signatures of the plans that the server has followed.
	followed []uint64
	// ownRatio is how many times as dear PostgreSQL's own plan was.
	ownRatio float64
	// matches counts the times that it was as good as any that a hint can get.
	matches int
	// slowChecks counts the checks in a row that the server has not finished in time.
	slowChecks int
	begun      time.Time
}

const (
	// findingsLife is short, because ANALYZE can change any plan.
	findingsLife = 5 * time.Minute
	maxShapes    = 10_000
	maxFollowed  = 16
)

// NewMemory returns an empty one.
func NewMemory() *Memory {
	return &Memory{otter.Must(&otter.Options[memoryKey, findings]{MaximumSize: maxShapes})}
}

func (m *Memory) recall(key memoryKey) findings {
	f, _ := m.findings.GetIfPresent(key)
	if time.Since(f.begun) > findingsLife {
		return findings{begun: time.Now()}
	}
	return f
}

// keep leaves out what may hold only for these values.
func (m *Memory) keep(key memoryKey, f findings) {
	f.OnlyLookups, f.PostgresRows, f.followed = false, nil, slices.Clip(f.followed[max(0, len(f.followed)-maxFollowed):])
	m.findings.Set(key, f)
}

// signature is equal for plans with the same order and methods.
func signature(p *search.Plan) uint64 {
	var key []byte
	for _, b := range p.Blocks {
		for step := range b.Tree.Steps() {
			key = strconv.AppendUint(append(key, byte(step.Method)), uint64(step.Tables), 36)
			if step.Method == joinorder.Scan {
				key = append(key, byte(b.Remedy(b.Block.Table(step.Tables))))
			}
		}
		key = strconv.AppendBool(key, b.Sorted != nil)
	}
	return xxh3.Hash(key)
}
