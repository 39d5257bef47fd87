package summarystore

import (
	"bufio"
	"encoding/binary"
	"io"
	"math"

	"github.com/zeebo/xxh3"

	"github.com/pgsumrdf/pgsumrdf/internal/summary"
)

const (
	magic         = "PGSUMRDF"
	formatVersion = 2
	headerBytes   = len(magic) + 4
	checksumBytes = 8
)

// encoder leaves errors to its bufio.Writer, which keeps the first for Flush.
type encoder struct {
	w       *bufio.Writer
	written int64
}

// encode writes the file and returns its size.
func encode(w io.Writer, s *summary.Content) (int64, error) {
	sum := xxh3.New()
	e := &encoder{w: bufio.NewWriterSize(io.MultiWriter(w, sum), 1<<16)}
	e.raw(binary.LittleEndian.AppendUint32([]byte(magic), formatVersion))
	e.bytes([]byte(s.Method))
	e.bytes(s.Schema)
	e.count(len(s.Buckets))
	for _, b := range s.Buckets {
		e.uint(uint64(b.Size), uint64(b.Kind))
	}
	e.count(len(s.Labels))
	for i := range s.Labels {
		e.label(&s.Labels[i])
	}
	r := &s.Resources
	e.packed(r.Index.Runs, r.Index.Prints, r.Buckets, r.Names.Runs, r.Names.Prints, r.Named)
	e.sketches(s.Sketches)
	e.count(len(s.Cycles))
	for _, c := range s.Cycles {
		b := binary.LittleEndian.AppendUint64(e.w.AvailableBuffer(), c.Key)
		b = binary.LittleEndian.AppendUint32(b, math.Float32bits(c.Count))
		e.raw(binary.LittleEndian.AppendUint32(b, math.Float32bits(c.Error)))
	}
	e.bytes(s.Values)
	e.lists(s.Lists)
	e.pool(s.Pool)
	if err := e.w.Flush(); err != nil {
		return 0, err
	}
	_, err := w.Write(binary.LittleEndian.AppendUint64(nil, sum.Sum64()))
	return e.written + checksumBytes, err
}

func (e *encoder) label(l *summary.Label) {
	e.uint(uint64(l.Relation), uint64(l.P), uint64(l.G))
	e.bytes([]byte(l.Name))
	e.count(len(l.Edges))
	previous := uint32(0)
	for _, edge := range l.Edges {
		e.uint(uint64(edge.S-previous), uint64(edge.O), edge.Weight, edge.Rows-edge.Weight)
		previous = edge.S
	}
}

func (e *encoder) sketches(k *summary.Sketches) {
	if k == nil {
		e.count(0)
		return
	}
	e.count(len(k.Detail))
	for slot, detail := range k.Detail {
		e.uint(uint64(detail))
		e.uints(k.Squares[slot])
	}
	e.packed(k.Offsets)
	e.bytes(k.Records)
}

func (e *encoder) lists(l summary.Lists) {
	if e.bytes(l.Data); len(l.Data) > 0 {
		e.packed(l.Keys, l.Offsets)
	}
}

func (e *encoder) pool(p *summary.Pool) {
	if p == nil {
		e.count(0)
		return
	}
	e.count(len(p.Graphs))
	previous := uint32(0)
	for i, graph := range p.Graphs {
		e.uint(uint64(graph-previous), p.Rows[i])
		previous = graph
	}
	e.uint(uint64(p.Resource.ID), uint64(p.Resource.Bucket))
	e.uints(p.OfLabel)
	e.uints(p.OfBucket)
}

func (e *encoder) uints(list []uint64) {
	e.count(len(list))
	e.uint(list...)
}

func (e *encoder) raw(b []byte) {
	n, _ := e.w.Write(b)
	e.written += int64(n)
}

func (e *encoder) uint(values ...uint64) {
	for _, v := range values {
		e.raw(binary.AppendUvarint(e.w.AvailableBuffer(), v))
	}
}

func (e *encoder) count(n int) { e.uint(uint64(n)) }

func (e *encoder) bytes(b []byte) {
	e.count(len(b))
	e.raw(b)
}

func (e *encoder) packed(arrays ...summary.Packed) {
	for _, p := range arrays {
		e.count(p.Width)
		e.bytes(p.Data)
	}
}
