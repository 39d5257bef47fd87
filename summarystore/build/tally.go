package build

// tally counts one bucket's triples by slot and by the bucket that they lead
// to. It is the inner loop of refinement, and unlike a map it is iterated in a
// fixed order. Reset it before use.
type tally struct {
	// cells are in the order of their first use.
	cells []tallyCell
	// table has a cell's index plus one, or 0.
	table []uint32
}

type tallyCell struct {
	key     arc
	triples uint64
}

func (t *tally) reset() {
	t.cells = t.cells[:0]
	t.resize(64)
}

func (t *tally) resize(n int) {
	t.table = append(t.table[:0], make([]uint32, n)...)
	for i, c := range t.cells {
		*t.probe(c.key) = uint32(i + 1)
	}
}

func (t *tally) probe(key arc) *uint32 {
	const golden = 0x9e3779b97f4a7c15
	mask := uint64(len(t.table) - 1)
	for i := uint64(key) * golden >> 32 & mask; ; i = (i + 1) & mask {
		if at := &t.table[i]; *at == 0 || t.cells[*at-1].key == key {
			return at
		}
	}
}

// cell returns the cell for key. The pointer is good until the next call.
func (t *tally) cell(key arc) *tallyCell {
	at := t.probe(key)
	if *at != 0 {
		return &t.cells[*at-1]
	}
	t.cells = append(t.cells, tallyCell{key: key})
	*at = uint32(len(t.cells))
	if 4*len(t.cells) > len(t.table) {
		t.resize(4 * len(t.table))
	}
	return &t.cells[len(t.cells)-1]
}
