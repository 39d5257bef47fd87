package wire

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"testing"
)

// choppy reads in pieces of random sizes, as a network does.
type choppy struct {
	io.Reader
	random *rand.Rand
}

func (c choppy) Read(b []byte) (int, error) {
	return c.Reader.Read(b[:min(len(b), 1+c.random.IntN(1<<c.random.IntN(20)))])
}

// checkRelay treats each frame at random, and compares the output with what a
// reader of the whole input at once makes of it.
func checkRelay(t *testing.T, input []byte, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 0))
	var got, want bytes.Buffer
	early := random.IntN(min(len(input), 100) + 1)
	r := NewRelay(&got, choppy{bytes.NewReader(input[early:]), random}, input[:early])
	for rest := input; ; {
		kind, size, err := r.Next()
		if err != nil {
			if len(rest) >= headerSize && !errors.Is(err, ErrLength) {
				t.Fatalf("%v with %d bytes to go", err, len(rest))
			}
			break
		}
		frame := rest[:min(len(rest), headerSize+size)]
		rest = rest[len(frame):]
		limit := random.IntN(1 << random.IntN(21))
		body, err := r.Peek(limit)
		if err != nil {
			break
		}
		if kind != frame[0] || !bytes.Equal(body, frame[headerSize:][:min(limit, size)]) {
			t.Fatalf("wrong frame of type %q", kind)
		}
		var ahead Frames
		for kind, body := range r.Ahead() {
			ahead = ahead.Raw(kind, body)
		}
		if !bytes.HasPrefix(rest, ahead) {
			t.Fatal("wrong frames ahead")
		}
		readAll(body)

		if random.IntN(4) == 0 {
			r.Insert(Frames{}.Sync())
			want.Write(Frames{}.Sync())
		}
		if random.IntN(4) == 0 {
			err = r.Drop()
		} else if want.Write(frame); r.Pass() != nil != r.Partial() {
			t.Fatal("a frame that was cut short is not reported as partial")
		}
		if err != nil || r.Partial() {
			break
		}
	}
	if !bytes.Equal(got.Bytes(), want.Bytes()) {
		t.Fatalf("seed %d: wrote %d bytes that differ from the %d wanted", seed, got.Len(), want.Len())
	}
	if len(r.buf) > max(largeBuffer, 2*len(input)) {
		t.Fatalf("a buffer of %d bytes for an input of %d", len(r.buf), len(input))
	}
}

// readAll gives a body to every reader, none of which may panic.
func readAll(body []byte) {
	String(body)
	Types(body)
	Arguments(body, func([]byte, bool) {})
	OnlyValue(body)
	FirstColumnIsBinary(body)
	Field(body, FieldCode)
	AuthRequest(body)
	Frames{}.Edited(ErrorResponse, body, func(_ byte, value string) string { return value })
	if p, err := ReadPacket(bytes.NewReader(body)); err == nil {
		_, _, _ = p.Code(), p.Key(), p.Parameter("user")
	}
}

func TestRelayOfFramesOfAllSizes(t *testing.T) {
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 1))
		source := rand.NewChaCha8([32]byte{byte(seed)})
		var input Frames
		for range 40 {
			body := make([]byte, random.IntN(1<<random.IntN(20)))
			_, _ = source.Read(body) // never fails
			input = input.Raw(DataRow, body)
		}
		checkRelay(t, input, seed)
	}
}

func FuzzRelay(f *testing.F) {
	for _, seed := range []Frames{
		Frames{}.Parse("a", "select $1", []uint32{23}).Bind("", "a", []byte("\x00\x01\x00\x01\x00\x01\xff\xff\xff\xff\x00\x00")).Sync(),
		Frames{}.Fatal("57P01", "bye", "").OfferSASL([]string{"SCRAM-SHA-256"}),
		Frames{}.Raw(DataRow, []byte("\x00\x01\xff\xff\xff\xfe")).Raw(Query, nil).Raw(CopyFail, nil),
		Frames{}.Raw(0, NewPacket(3<<16, []byte("user\x00me\x00\x00"))),
		Frames("Q\x7f\xff\xff\xf0 claims 2 GiB"),
		Frames("Q\x00\x00\x00\x03"),
	} {
		f.Add([]byte(seed), uint64(1))
	}
	f.Fuzz(checkRelay)
}

type countingWriter struct{ writes int }

func (w *countingWriter) Write(b []byte) (int, error) {
	w.writes++
	return len(b), nil
}

func passAll(r *Relay) {
	for {
		if _, _, err := r.Next(); err != nil || r.Pass() != nil {
			return
		}
	}
}

func TestFramesThatCameTogetherLeaveTogether(t *testing.T) {
	var w countingWriter
	passAll(NewRelay(&w, bytes.NewReader(Frames{}.Bind("", "a", nil).Execute("").Sync()), nil))
	if w.writes != 1 {
		t.Errorf("%d writes, want 1", w.writes)
	}
}

func TestIdleRelayHoldsOnlyItsSmallBuffer(t *testing.T) {
	r := NewRelay(io.Discard, bytes.NewReader(Frames{}.Raw(Query, make([]byte, 1<<20))), nil)
	_, size, _ := r.Next()
	if body, err := r.Peek(size); err != nil || len(body) != 1<<20 || r.Pass() != nil {
		t.Fatal(len(body), err)
	}
	if passAll(r); len(r.buf) != smallBuffer {
		t.Errorf("it holds %d bytes", len(r.buf))
	}
}

func TestArguments(t *testing.T) {
	type argument struct {
		value        string
		null, binary bool
	}
	const values = "\x00\x02" + "\x00\x00\x00\x00" + "\xff\xff\xff\xff"
	for input, want := range map[string][]argument{
		"\x00\x00" + values + "\x00\x00":                 {{}, {null: true}},
		"\x00\x01\x00\x01" + values + "\x00\x00":         {{binary: true}, {null: true, binary: true}},
		"\x00\x02\x00\x00\x00\x01" + values + "\x00\x00": {{}, {null: true, binary: true}},
		"\x00\x00" + values:                              nil,
		"\x00\x00" + values + "\x00\x00x":                nil,
		"\x00\x00\x00\x01\xff\xff\xff\xfe\x00\x00":       nil,
	} {
		var got []argument
		_, ok := Arguments([]byte(input), func(v []byte, binary bool) { got = append(got, argument{string(v), v == nil, binary}) })
		if ok != (want != nil) || ok && !slices.Equal(got, want) {
			t.Errorf("%q: got %v, %v; want %v", input, got, ok, want)
		}
	}
}
