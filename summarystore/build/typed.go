package build

import (
	"cmp"
	"context"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/summary"
	"github.com/pgsumrdf/pgsumrdf/internal/summary/partition"
	"github.com/pgsumrdf/pgsumrdf/internal/summary/typed"
)

// The paper's settings: with more of the edges cut, the parts are no communities.
const (
	defaultPartitions = 10
	maxCut            = 0.2
)

// typed is the paper's typed summary, coarsened until it fits.
func (d *data) typed(ctx context.Context, o Options) (assignment, error) {
	table, typeOf, err := d.types(ctx, o)
	if err != nil {
		return nil, err
	}
	return d.fit(ctx, table, typeOf, o)
}

// fit takes the first step that meets the target, or else the last.
func (d *data) fit(ctx context.Context, table *typed.Table, typeOf assignment, o Options) (assignment, error) {
	a := make(assignment, len(typeOf))
	for buckets := range table.Steps(o.Target) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		o.Progress("fitting the target", 0, 0)
		for r, t := range typeOf {
			a[r] = buckets[t]
		}
		if d.fits(a, o.Target) {
			break
		}
	}
	return a, nil
}

// fits reports whether a summary would have at most target triples.
func (d *data) fits(a assignment, target int) bool {
	var seen interner
	for r, bucket := range a {
		from := typed.Mix(0, uint64(bucket))
		for _, out := range d.at(uint32(r)) {
			if out.slot().End() == 0 {
				seen.add(typed.Mix(from, uint64(arcOf(out.slot(), a[out.to()]))), 0)
			}
		}
		if seen.used > target {
			return false
		}
	}
	return true
}

// types finds the types, and the type of each resource.
func (d *data) types(ctx context.Context, o Options) (*typed.Table, assignment, error) {
	roles := d.roles()
	o.Progress("partitioning", 0, 0)
	parts, err := d.parts(ctx, roles, cmp.Or(o.Partitions, defaultPartitions))
	if err != nil {
		return nil, nil, err
	}
	o.Progress("finding types", 0, 0)
	table := &typed.Table{Histograms: d.histograms()}
	typeOf := make(assignment, len(d.resources))
	var ids interner
	var degrees []typed.Degree
	for r := range uint32(len(typeOf)) {
		if r%(1<<16) == 0 && ctx.Err() != nil {
			return nil, nil, ctx.Err()
		}
		y := d.typeOf(r, table.Histograms, degrees[:0])
		y.Role, y.Part, degrees = roles[r], parts[r], y.Degrees
		id, added := uint32(len(table.Types)), true
		if y.Role == typed.Plain {
			id, added = ids.add(table.Key(&y), id)
		}
		if added {
			y.Degrees = append([]typed.Degree(nil), degrees...)
			table.Types = append(table.Types, y)
		}
		table.Types[id].Ends += int64(len(d.at(r)))
		typeOf[r] = id
	}
	return table, typeOf, nil
}

// typeOf describes a resource, appending its degrees to a buffer.
func (d *data) typeOf(r uint32, histograms []typed.Histogram, buffer []typed.Degree) typed.Type {
	y := typed.Type{Kind: d.resources[r].kind, Datatype: d.resources[r].datatype, Degrees: buffer}
	for arcs := d.at(r); len(arcs) > 0; {
		var run []arc
		run, arcs = cutSlot(arcs)
		switch slot := run[0].slot(); {
		case !d.isType[slot.Label()]:
			y.Degrees = append(y.Degrees, typed.Degree{Slot: slot, Bin: histograms[slot].Bin(int64(len(run)))})
		case slot.End() == 0:
			for _, class := range run {
				y.Classes = typed.Mix(y.Classes, uint64(class))
			}
		}
	}
	return y
}

func (d *data) roles() []typed.Role {
	roles := make([]typed.Role, len(d.resources))
	for _, a := range d.arcs {
		if slot := a.slot(); slot.End() == 0 && d.isType[slot.Label()] {
			roles[a.to()] = typed.Class
		}
	}
	for r, pinned := range d.pinned() {
		if pinned {
			roles[r] = typed.Label
		}
	}
	return roles
}

func (d *data) histograms() []typed.Histogram {
	var counts tally
	counts.reset()
	for r := range d.resources {
		for arcs := d.at(uint32(r)); len(arcs) > 0; {
			var run []arc
			run, arcs = cutSlot(arcs)
			counts.cell(arcOf(run[0].slot(), uint32(len(run)))).triples++
		}
	}
	frequencies := map[summary.Slot][]typed.Frequency{}
	for _, c := range counts.cells {
		slot := c.key.slot()
		frequencies[slot] = append(frequencies[slot], typed.Frequency{Degree: int64(c.key.to()), Resources: int64(c.triples)})
	}
	histograms := make([]typed.Histogram, 2*len(d.labels))
	for slot, f := range frequencies {
		histograms[slot] = typed.NewHistogram(f)
	}
	return histograms
}

// parts partitions the graph. Classes and literals are left out: they tie
// together resources that have nothing else to do with each other.
func (d *data) parts(ctx context.Context, roles []typed.Role, k int) ([]uint8, error) {
	if k <= 1 {
		return make([]uint8, len(roles)), nil
	}
	linked := make([]bool, len(roles))
	most := 0
	for r, role := range roles {
		resource := d.resources[r]
		if linked[r] = role == typed.Plain && resource.datatype == 0 && resource.kind&(cq.KindNull|cq.KindLiteral) == 0; linked[r] {
			most += len(d.at(uint32(r)))
		}
	}
	start, to := make([]int, len(roles)+1), make([]uint32, 0, most)
	for r := range linked {
		for _, a := range d.at(uint32(r)) {
			if linked[r] && linked[a.to()] {
				to = append(to, a.to())
			}
		}
		start[r+1] = len(to)
	}
	parts, cut, err := partition.KWay(ctx, start, to, min(k, partition.MaxParts))
	if cut > maxCut {
		clear(parts)
	}
	return parts, err
}
