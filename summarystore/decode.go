package summarystore

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/zeebo/xxh3"

	"github.com/pgsumrdf/pgsumrdf/cq"
	"github.com/pgsumrdf/pgsumrdf/internal/summary/synopsis"
)

var errMalformed = errors.New("its content is malformed")

// decode reads a whole file. The large tables of the result point into data.
func decode(data []byte) (*synopsis.Synopsis, error) {
	if !bytes.HasPrefix(data, []byte(magic)) {
		return nil, errors.New("it is not a pgsumrdf summary")
	}
	if len(data) < headerBytes+checksumBytes {
		return nil, errors.New("it is cut short")
	}
	if v := binary.LittleEndian.Uint32(data[len(magic):]); v != formatVersion {
		return nil, fmt.Errorf("it has format version %d, which takes a newer pgsumrdf; this one reads version %d", v, formatVersion)
	}
	end := len(data) - checksumBytes
	if xxh3.Hash(data[:end]) != binary.LittleEndian.Uint64(data[end:]) {
		return nil, errors.New("it is corrupt or cut short (wrong checksum)")
	}
	return decodeBody(data[headerBytes:end])
}

func decodeBody(body []byte) (*synopsis.Synopsis, error) {
	d := &decoder{rest: body}
	s := &synopsis.Synopsis{Method: string(d.bytes()), Schema: bytes.Clone(d.bytes())}
	s.Buckets = make([]synopsis.Bucket, d.count(2))
	for i := range s.Buckets {
		s.Buckets[i] = synopsis.Bucket{Size: d.uint32(), Kind: cq.Kind(d.uint(math.MaxUint8))}
	}
	s.Labels = make([]synopsis.Label, d.count(5))
	for i := range s.Labels {
		s.Labels[i] = d.label()
	}
	r := &s.Resources
	r.Index, r.Buckets, r.Names, r.Named = d.index(), d.packed(), d.index(), d.packed()
	s.Sketches = d.sketches()
	const cycleBytes = 16
	s.Cycles = make([]synopsis.Cycle, d.count(cycleBytes))
	for i := range s.Cycles {
		c := synopsis.Cycle{Key: binary.LittleEndian.Uint64(d.rest), Count: float32At(d.rest[8:]), Error: float32At(d.rest[12:])}
		s.Cycles[i], d.rest = c, d.rest[cycleBytes:]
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

func (d *decoder) packed() synopsis.Packed {
	p := synopsis.Packed{Width: int(d.uint(8)), Data: d.bytes()}
	d.require(p.Width > 0 && len(p.Data)%p.Width == 0)
	return p
}

func (d *decoder) index() synopsis.HashIndex {
	x := synopsis.HashIndex{Runs: d.packed(), Prints: d.packed()}
	d.require(x.Valid())
	return x
}

func (d *decoder) label() synopsis.Label {
	l := synopsis.Label{Relation: cq.Relation(d.uint(math.MaxInt32)), P: d.uint32(), G: d.uint32(), Name: string(d.bytes())}
	l.Edges = make([]synopsis.Edge, d.count(4))
	previous := uint32(0)
	for i := range l.Edges {
		e := synopsis.Edge{S: previous + d.uint32(), O: d.uint32(), Weight: d.uint(math.MaxInt64)}
		e.Rows = e.Weight + d.uint(math.MaxInt64)
		l.Edges[i], previous = e, e.S
	}
	return l
}

func (d *decoder) sketches() *synopsis.Sketches {
	slots := d.count(2)
	if slots == 0 {
		return nil
	}
	k := &synopsis.Sketches{Detail: make([]synopsis.Detail, slots), Squares: make([][]uint64, slots)}
	for slot := range slots {
		k.Detail[slot] = synopsis.Detail(d.uint(uint64(synopsis.Neighbours)))
		k.Squares[slot] = make([]uint64, d.count(1))
		for i := range k.Squares[slot] {
			k.Squares[slot][i] = d.uint(math.MaxUint64)
		}
	}
	k.Offsets, k.Records = d.packed(), d.bytes()
	return k
}
