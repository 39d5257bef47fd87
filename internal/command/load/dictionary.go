package load

import (
	"github.com/pgsumrdf/pgsumrdf/internal/text/rdf"
)

// dictionary numbers terms. Those that RDF calls equal share a number, and the spelling that came first.
type dictionary struct {
	ids       map[string]uint32 // by key
	spellings []string          // by id; id 0 is the default graph
	variants  map[string]bool   // the spellings that came later
	key       []byte
}

func newDictionary() dictionary {
	return dictionary{ids: map[string]uint32{"": 0}, spellings: []string{""}, variants: map[string]bool{}}
}

func (d *dictionary) find(term string) (uint32, bool) {
	id, ok := d.ids[string(rdf.AppendKey(nil, []byte(term)))]
	return id, ok
}

func (d *dictionary) intern(term []byte) uint32 {
	d.key = rdf.AppendKey(d.key[:0], term)
	id, ok := d.ids[string(d.key)]
	if ok {
		if d.spellings[id] != string(term) && !d.variants[string(term)] {
			d.variants[string(term)] = true
		}
		return id
	}
	id, spelling := uint32(len(d.spellings)), string(term)
	d.spellings = append(d.spellings, spelling)
	key := spelling[:len(d.key)] // nearly always, which saves a copy
	if key != string(d.key) {
		key = string(d.key)
	}
	d.ids[key] = id
	return id
}
