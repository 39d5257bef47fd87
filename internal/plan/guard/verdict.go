package guard

import "time"

// Verdict is where a shape stands.
type Verdict uint8

// The verdicts.
const (
	Undecided Verdict = iota
	Faster            // the copy has beaten the own text
	Overruled         // it is steered although the planner sees nothing to gain
	Stopped           // steering made it slower, or made it fail
)

func (h *history) verdict() Verdict {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case h.isStopped():
		return Stopped
	case h.overruled:
		return Overruled
	case h.wins:
		return Faster
	}
	return Undecided
}

// Verdict does not count as an execution.
func (g *Guard) Verdict(shape Shape) Verdict {
	if h, ok := g.shapes.GetIfPresent(shape); ok {
		return h.verdict()
	}
	return Undecided
}

// Verdicts counts the shapes of a graph by their verdict.
func (g *Guard) Verdicts(graph string) (shapes [Stopped + 1]int) {
	for h := range g.shapes.Values() {
		if h.graph == graph {
			shapes[h.verdict()]++
		}
	}
	return shapes
}

// Stop ends the steering of a shape at once.
func (g *Guard) Stop(e Execution) {
	h := g.lock(e)
	defer h.mu.Unlock()
	h.stopped, h.steered = time.Now(), nil
}
