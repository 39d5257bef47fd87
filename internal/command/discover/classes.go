package discover

import (
	"cmp"
	"context"
	"maps"
	"slices"
)

// typePredicate returns what gives resources their classes: a predicate, a table of pairs, or "".
func (f *finder) typePredicate(ctx context.Context, tables []*reading, dictionaries []dictionary) (string, error) {
	// Ranks below these are for names that say so.
	const byOtherName, byData = 100, 200
	best, least := "", byData+1
	offer := func(name string, rank int) {
		if rank >= 0 && rank < least {
			best, least = name, rank
		}
	}
	for _, r := range tables {
		switch {
		case r.object == nil:
		case r.predicate == nil:
			if rank := typeRank(r.Name); rank >= 0 {
				offer(r.String(), rank+1)
			} else if r.classes || kindWords.names(r.object.Name) && !r.object.unique() && !tagWords.names(r.object.Name) {
				offer(r.String(), byOtherName)
			}
		default:
			spelling := map[string]string{}
			for _, d := range dictionaries {
				if r.predicate.family() != d.id.family() || r.predicate.target != nil && r.predicate.target != d.id {
					continue
				}
				terms, err := f.lookUp(ctx, d.id, d.term, r.predicate.values)
				if err != nil {
					return "", err
				}
				maps.Copy(spelling, terms)
			}
			for _, p := range slices.Sorted(slices.Values(r.predicate.values)) {
				term := cmp.Or(spelling[p], p)
				offer(term, typeRank(term))
			}
			if p := r.typeByShape(); p != "" {
				offer(cmp.Or(spelling[p], p), byData)
			}
		}
	}
	if least == byData {
		f.note("The type predicate %q was chosen by its data: most subjects have it, with few values.", best)
	}
	return best, nil
}

// typeByShape returns the predicate that the most subjects have, among those
// that half of them have and that sort them into groups of five or more.
func (r *reading) typeByShape() string {
	if !r.chain || r.objectType != nil || !r.predicate.known() {
		return ""
	}
	type set map[int32]bool
	subjects, objects := make([]set, len(r.predicate.values)+1), make([]set, len(r.predicate.values)+1)
	for i, p := range r.predicate.codes {
		if subjects[p] == nil {
			subjects[p], objects[p] = set{}, set{}
		}
		subjects[p][r.subject.codes[i]], objects[p][r.object.codes[i]] = true, true
	}
	best, most := "", len(r.subject.values)/2
	for i, p := range r.predicate.values {
		if members, classes := len(subjects[i+1]), len(objects[i+1]); members > most && classes > 1 && 5*classes <= members {
			best, most = p, members
		}
	}
	return best
}
