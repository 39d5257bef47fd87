package summarystore

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/zeebo/xxh3"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

var errMalformed = errors.New("its content is malformed")

// decode reads a whole file. The large tables of the result point into data.
func decode(data []byte) (*summary.Content, error) {
	if !bytes.HasPrefix(data, []byte(magic)) {
		return nil, errors.New("it is not a pgsumrdf summary")
	}
	if len(data) < headerBytes+checksumBytes {
		return nil, errors.New("it is cut short")
	}
	v := versionOf(data)
	if v < 1 || v > formatVersion {
		return nil, fmt.Errorf("it has format version %d, which takes a newer pgsumrdf; this one reads up to version %d", v, formatVersion)
	}
	end := len(data) - checksumBytes
	if xxh3.Hash(data[:end]) != binary.LittleEndian.Uint64(data[end:]) {
		return nil, errors.New("it is corrupt or cut short (wrong checksum)")
	}
	return decodeBody(data[headerBytes:end], v)
}

func versionOf(data []byte) int { return int(binary.LittleEndian.Uint32(data[len(magic):])) }

func decodeBody(body []byte, version int) (*summary.Content, error) {
	d := &decoder{rest: body}
	s := &summary.Content{Method: string(d.bytes()), Schema: bytes.Clone(d.bytes())}
	s.Buckets = make([]summary.Bucket, d.count(2))
	for i := range s.Buckets {
		s.Buckets[i] = summary.Bucket{Size: d.uint32(), Kind: cq.Kind(d.uint(math.MaxUint8))}
	}
	s.Labels = make([]summary.Label, d.count(5))
	for i := range s.Labels {
		s.Labels[i] = d.label()
	}
	r := &s.Resources
	r.Index, r.Buckets, r.Names, r.Named = d.index(), d.packed(), d.index(), d.packed()
	s.Sketches = d.sketches()
	const cycleBytes = 16
	s.Cycles = make([]summary.Cycle, d.count(cycleBytes))
	for i := range s.Cycles {
		c := summary.Cycle{Key: binary.LittleEndian.Uint64(d.rest), Count: float32At(d.rest[8:]), Error: float32At(d.rest[12:])}
		s.Cycles[i], d.rest = c, d.rest[cycleBytes:]
	}
	if version >= 2 {
		s.Values = append(s.Values, d.bytes()...)
		s.Lists, s.Pool = d.lists(), d.pool()
	}
	if d.failed || len(d.rest) > 0 || r.Index.Len() != r.Buckets.Len() || r.Names.Len() != r.Named.Len() {
		return nil, errMalformed
	}
	return s, s.Check()
}

func float32At(b []byte) float32 { return math.Float32frombits(binary.LittleEndian.Uint32(b)) }

// decoder returns zeros after its first failure, so that callers check once.
type decoder struct {
	rest   []byte
	failed bool
}

func (d *decoder) require(ok bool) bool {
	if !ok {
		d.rest, d.failed = nil, true
	}
	return ok
}

func (d *decoder) uint(largest uint64) uint64 {
	v, n := binary.Uvarint(d.rest)
	if !d.require(n > 0 && v <= largest) {
		return 0
	}
	d.rest = d.rest[n:]
	return v
}

func (d *decoder) uint32() uint32 { return uint32(d.uint(math.MaxUint32)) }

// count reads the length of a list whose items take at least itemBytes each,
// so that a wrong length cannot make us allocate more than the file's size warrants.
func (d *decoder) count(itemBytes int) int {
	n := d.uint(math.MaxInt64)
	if !d.require(n <= uint64(len(d.rest)/itemBytes)) {
		return 0
	}
	return int(n)
}

func (d *decoder) bytes() []byte {
	n := d.count(1)
	b := d.rest[:n:n]
	d.rest = d.rest[n:]
	return b
}

func (d *decoder) packed() summary.Packed {
	p := summary.Packed{Width: int(d.uint(8)), Data: d.bytes()}
	d.require(p.Width > 0 && len(p.Data)%p.Width == 0)
	return p
}

func (d *decoder) index() summary.HashIndex {
	x := summary.HashIndex{Runs: d.packed(), Prints: d.packed()}
	d.require(x.Valid())
	return x
}

func (d *decoder) label() summary.Label {
	l := summary.Label{Relation: cq.Relation(d.uint(math.MaxInt32)), P: d.uint32(), G: d.uint32(), Name: string(d.bytes())}
	l.Edges = make([]summary.Edge, d.count(4))
	previous := uint32(0)
	for i := range l.Edges {
		e := summary.Edge{S: previous + d.uint32(), O: d.uint32(), Weight: d.uint(math.MaxInt64)}
		e.Rows = e.Weight + d.uint(math.MaxInt64)
		l.Edges[i], previous = e, e.S
	}
	return l
}

func (d *decoder) sketches() *summary.Sketches {
	slots := d.count(2)
	if slots == 0 {
		return nil
	}
	k := &summary.Sketches{Detail: make([]summary.Detail, slots), Squares: make([][]uint64, slots)}
	for slot := range slots {
		k.Detail[slot] = summary.Detail(d.uint(uint64(summary.Neighbours)))
		k.Squares[slot] = d.uints()
	}
	k.Offsets, k.Records = d.packed(), d.bytes()
	return k
}

func (d *decoder) uints() []uint64 {
	list := make([]uint64, d.count(1))
	for i := range list {
		list[i] = d.uint(math.MaxUint64)
	}
	return list
}

func (d *decoder) lists() (l summary.Lists) {
	if data := d.bytes(); len(data) > 0 {
		l = summary.Lists{Data: data, Keys: d.packed(), Offsets: d.packed()}
		d.require(l.Keys.Len() == l.Offsets.Len())
	}
	return l
}

func (d *decoder) pool() *summary.Pool {
	n := d.count(2)
	if n == 0 {
		return nil
	}
	p := &summary.Pool{Graphs: make([]uint32, n), Rows: make([]uint64, n)}
	previous := uint32(0)
	for i := range n {
		previous += d.uint32()
		p.Graphs[i], p.Rows[i] = previous, d.uint(math.MaxInt64)
	}
	p.Resource = summary.Resource{ID: d.uint32(), Bucket: d.uint32()}
	p.OfLabel, p.OfBucket = d.uints(), d.uints()
	return p
}
