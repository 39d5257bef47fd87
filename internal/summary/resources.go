package summary

import (
	"runtime"
	"runtime/debug"

	"github.com/zeebo/xxh3"

	"github.com/pgsumrdf/pgsumrdf/cq"
)

// Resources is the paper's μ. Resources are numbered in the order of their hashes.
type Resources struct {
	Index   HashIndex
	Buckets Packed
	// Names indexes the hashes of cq.Name; Named has the resource for each.
	Names HashIndex
	Named Packed
}

// Resource is a resource's number and its bucket.
type Resource struct {
	ID, Bucket uint32
}

// Hash is the hash under which a resource is stored.
func Hash(resource []byte) uint64 { return xxh3.Hash(resource) }

// Lookup appends the resources that r stands for: none if the summary has never
// seen it, and several only for a dictionary term that several ids share.
func (s *Content) Lookup(dst []Resource, r cq.Resource) (found []Resource) {
	found = dst
	defer s.surviveFault(debug.SetPanicOnFault(true))
	t, index := &s.Resources, s.Resources.Index
	if r.IsName() {
		index = t.Names
	}
	from, to := index.Find(xxh3.HashString(string(r)))
	for i := from; i < to; i++ {
		id := uint64(i)
		if r.IsName() {
			id = t.Named.At(i)
		}
		// Open does not read these tables, so that it is quick for any size.
		if id >= uint64(t.Buckets.Len()) {
			continue
		}
		if b := t.Buckets.At(int(id)); b < uint64(len(s.Buckets)) {
			found = append(found, Resource{ID: uint32(id), Bucket: uint32(b)})
		}
	}
	return found
}

// surviveFault is deferred by readers of the mapped file. If someone truncates
// the file under us, the read comes back empty instead of killing the process.
// It also keeps s, and with it the mapping, alive until the read is over.
func (s *Content) surviveFault(previous bool) {
	debug.SetPanicOnFault(previous)
	runtime.KeepAlive(s)
	if r := recover(); r != nil {
		if _, fault := r.(interface{ Addr() uintptr }); !fault {
			panic(r)
		}
	}
}
