// Package progress shows how far long work is, on a terminal and nowhere else.
package progress

import (
	"io"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/pgsumrdf/pgsumrdf/internal/text/terminal"
)

// Func is told that done of total units of a step are finished. A total of 0 is unknown.
type Func func(step string, done, total int)

// Report calls f unless it is nil.
func (f Func) Report(step string, done, total int) {
	if f != nil {
		f(step, done, total)
	}
}

// Bar is one line that shows the current step. It is safe for concurrent use.
type Bar struct {
	terminal io.Writer // nil if the output is no terminal

	mu   sync.Mutex
	step string
	bar  *progressbar.ProgressBar
}

// New returns a bar that draws on w if that is a terminal.
func New(w io.Writer) *Bar {
	if f, ok := w.(*os.File); ok && term.IsTerminal(int(f.Fd())) && os.Getenv("TERM") != "dumb" {
		return &Bar{terminal: w}
	}
	return &Bar{}
}

// Report is a [Func].
func (b *Bar) Report(step string, done, total int) {
	if b.terminal == nil {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if step != b.step {
		b.erase()
		b.step = step
		size := 100
		if total <= 1 {
			size = -1 // a spinner
		}
		b.bar = progressbar.NewOptions(size,
			progressbar.OptionSetWriter(b.terminal),
			progressbar.OptionSetDescription(terminal.Escape(step)),
			progressbar.OptionSetWidth(25),
			progressbar.OptionSetPredictTime(false),
			progressbar.OptionThrottle(80*time.Millisecond),
			progressbar.OptionSetRenderBlankState(true),
			progressbar.OptionClearOnFinish())
	}
	// Totals can be estimates, so only the next step completes a bar. Failing to draw harms nothing.
	_ = b.bar.Set(min(99, int(100*float64(done)/float64(max(total, 1)))))
}

// Clear erases the line, so that other output can follow. A later Report draws it again.
func (b *Bar) Clear() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.erase()
}

func (b *Bar) erase() {
	if b.bar != nil {
		_ = b.bar.Finish()
	}
	b.step, b.bar = "", nil
}
