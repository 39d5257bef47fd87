package wire

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// overTCP returns a relay that reads from near what is written to far.
func overTCP(t *testing.T, dst io.Writer) (r *Relay, near, far *net.TCPConn) {
	l, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	defer l.Close()
	far, err = net.DialTCP("tcp4", nil, l.Addr().(*net.TCPAddr))
	must(t, err)
	near, err = l.AcceptTCP()
	must(t, err)
	t.Cleanup(func() { _, _ = near.Close(), far.Close() })
	must(t, near.SetReadDeadline(time.Now().Add(time.Minute))) // ends a relay that has missed its cue
	return NewRelay(dst, quicken(near, unix.SYS_RECVFROM), nil), near, far
}

func TestRunRelaysFramesHoweverTheyArrive(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		var got, want bytes.Buffer
		r, _, far := overTCP(t, &got)
		var pieces [][]byte
		for i := range 200 {
			frame := Frames{}.Raw(DataRow, bytes.Repeat([]byte{byte(i)}, random.IntN(1<<random.IntN(19))))
			cut := random.IntN(2) * random.IntN(len(frame))
			pieces = append(pieces, frame[:cut], frame[cut:])
			want.Write(frame)
		}
		go func() {
			defer far.Close()
			for _, piece := range pieces {
				_, _ = far.Write(piece)
				time.Sleep(time.Duration(random.IntN(20)/19) * time.Millisecond)
			}
		}()
		if err := r.Run(func(byte, int) error { return r.Pass() }); !errors.Is(err, io.EOF) || !bytes.Equal(got.Bytes(), want.Bytes()) {
			t.Fatalf("seed %d: %v after %d of %d bytes", seed, err, got.Len(), want.Len())
		}
	}
}

func TestRunNoticesAnEndRightBehindAFrame(t *testing.T) {
	reset := func(far *net.TCPConn) { _, _ = far.SetLinger(0), far.Close() }
	for name, c := range map[string]struct {
		end  func(near, far *net.TCPConn)
		want error
	}{
		"half-close": {func(_, far *net.TCPConn) { _ = far.CloseWrite() }, io.EOF},
		"reset":      {func(_, far *net.TCPConn) { reset(far) }, syscall.ECONNRESET},
		"deadline":   {func(near, _ *net.TCPConn) { _ = near.SetReadDeadline(time.Now()) }, os.ErrDeadlineExceeded},
	} {
		r, near, far := overTCP(t, io.Discard)
		_, err := far.Write(Frames{}.Query("first"))
		must(t, err)
		frames := 0
		err = r.Run(func(byte, int) error {
			if frames++; frames == 1 { // the poller then has one event for both
				_, _ = far.Write(Frames{}.Sync())
				c.end(near, far)
				time.Sleep(10 * time.Millisecond)
			}
			return r.Pass()
		})
		if !errors.Is(err, c.want) || frames < 2 && name != "deadline" {
			t.Errorf("%s: %v after %d frames", name, err, frames)
		}
	}
}

func TestRunNoticesAResetThatAWriterWasTold(t *testing.T) {
	r, near, far := overTCP(t, io.Discard)
	_, err := far.Write(Frames{}.Query("first"))
	must(t, err)
	var refused error
	err = r.Run(func(kind byte, _ int) error {
		if kind == Query {
			_, _ = far.Write(Frames{}.Sync())
			_, _ = far.SetLinger(0), far.Close()
			for w := quicken(near, unix.SYS_SENDTO); refused == nil; time.Sleep(10 * time.Millisecond) {
				_, refused = w.Write(Frames{}.Sync())
			}
		}
		return r.Pass()
	})
	if !errors.Is(err, io.EOF) && !errors.Is(err, syscall.ECONNRESET) {
		t.Errorf("got %v", err)
	}
}
