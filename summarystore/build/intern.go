package build

// interner numbers hashes. It is an open-addressed table because its keys are
// hashes already and it is probed four times per row: Go's map takes about
// twice the time and memory here.
type interner struct {
	cells []internCell
	used  int
}

type internCell struct {
	low, high uint32
	// next is the id plus one; 0 marks a free cell.
	next uint32
}

func (t *interner) cell(hash uint64) *internCell {
	mask := uint64(len(t.cells) - 1)
	for i := hash & mask; ; i = (i + 1) & mask {
		c := &t.cells[i]
		if c.next == 0 || c.low == uint32(hash) && c.high == uint32(hash>>32) {
			return c
		}
	}
}

func (t *interner) find(hash uint64) (uint32, bool) {
	if t.used == 0 {
		return 0, false
	}
	c := t.cell(hash)
	return c.next - 1, c.next != 0
}

// add returns the id of hash, which becomes fresh if it has none yet.
func (t *interner) add(hash uint64, fresh uint32) (id uint32, added bool) {
	if 4*t.used >= 3*len(t.cells) {
		t.grow()
	}
	c := t.cell(hash)
	if c.next != 0 {
		return c.next - 1, false
	}
	*c = internCell{uint32(hash), uint32(hash >> 32), fresh + 1}
	t.used++
	return fresh, true
}

func (t *interner) grow() {
	old := t.cells
	t.cells = make([]internCell, max(64, 2*len(old)))
	for _, c := range old {
		if c.next != 0 {
			*t.cell(uint64(c.high)<<32 | uint64(c.low)) = c
		}
	}
}
