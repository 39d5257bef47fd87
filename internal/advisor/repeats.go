package advisor

import (
	"hash/maphash"
	"sync/atomic"
)

// repeats tells the keys that have come lately from the rest, which are not worth a place in a cache.
type repeats[K comparable] struct {
	hashes [1 << 12]atomic.Uint32
}

var repeatSeed = maphash.MakeSeed()

func (r *repeats[K]) again(key K) bool {
	hash := maphash.Comparable(repeatSeed, key)
	return r.hashes[hash%uint64(len(r.hashes))].Swap(uint32(hash>>32)) == uint32(hash>>32)
}
