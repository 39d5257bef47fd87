package summary

import (
	"encoding/binary"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/pgsumrdf/pgsumrdf/cq"
)

// MaxValueBytes is the length at which a kept value is cut.
const MaxValueBytes = 96

// Values holds, compressed, the text of some resources of each bucket: as a
// cq.Name if a dictionary has a term for it. It is empty if none were kept.
type Values []byte

// maxValuesBytes is well above what a builder writes, and stops a damaged file from taking all memory.
const maxValuesBytes = 64 << 20

var (
	compressor = sync.OnceValue(func() *zstd.Encoder {
		e, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithEncoderCRC(false), zstd.WithWindowSize(1<<20)) // the options are valid
		return e
	})
	decompressor = sync.OnceValue(func() *zstd.Decoder {
		d, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(maxValuesBytes)) // as above
		return d
	})
)

// PackValues takes a sorted list for each bucket.
func PackValues(buckets [][]string) Values {
	var text []byte
	previous := ""
	for _, values := range buckets {
		text = binary.AppendUvarint(text, uint64(len(values)))
		for _, v := range values {
			shared := 0
			for shared < min(len(v), len(previous)) && v[shared] == previous[shared] {
				shared++
			}
			text, previous = append(append(text, byte(shared), byte(len(v)-shared)), v[shared:]...), v
		}
	}
	return compressor().EncodeAll(text, nil)
}

// Unpack returns a list for each bucket, or nil if there are no values or they are malformed.
func (v Values) Unpack(buckets int) [][]cq.Resource {
	text, err := decompressor().DecodeAll(v, nil)
	if err != nil || len(text) == 0 {
		return nil
	}
	// The values share one string.
	var all []byte
	ends, counts := []int{0, 0}, make([]uint64, buckets)
	for b := range counts {
		counts[b], text = cutUvarint(text)
		for range counts[b] {
			previous := all[ends[len(ends)-2]:]
			if len(text) < 2 || int(text[0]) > len(previous) || len(text) < 2+int(text[1]) || len(all) > maxValuesBytes {
				return nil
			}
			end := 2 + int(text[1])
			all, text = append(append(all, previous[:text[0]]...), text[2:end]...), text[end:]
			ends = append(ends, len(all))
		}
	}
	values, whole := make([]cq.Resource, len(ends)-2), cq.Resource(all)
	for i := range values {
		values[i] = whole[ends[i+1]:ends[i+2]]
	}
	lists := make([][]cq.Resource, buckets)
	for b, n := range counts {
		lists[b], values = values[:n], values[n:]
	}
	return lists
}
