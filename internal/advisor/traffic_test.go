package advisor

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestBackgroundWorkYieldsToStatements(t *testing.T) {
	const ms = time.Millisecond
	type attempt struct{ from, to time.Duration }
	for name, c := range map[string]struct {
		statements []time.Duration
		want       []attempt
		done       bool
	}{
		"idle":        {nil, []attempt{{20 * ms, 50 * ms}}, true},
		"waits":       {[]time.Duration{15 * ms, 30 * ms}, []attempt{{50 * ms, 80 * ms}}, true},
		"tries again": {[]time.Duration{25 * ms}, []attempt{{20 * ms, 25 * ms}, {45 * ms, 75 * ms}}, true},
		"gives up":    {[]time.Duration{18 * ms, 36 * ms, 54 * ms}, nil, false},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				traffic := traffic{opened: time.Now()}
				traffic.busyFor(20 * ms)
				for _, at := range c.statements {
					time.AfterFunc(at, func() { traffic.busyFor(20 * ms) })
				}
				var got []attempt
				done := traffic.inLull(t.Context(), traffic.opened.Add(60*ms), func(ctx context.Context) {
					from := time.Since(traffic.opened)
					select {
					case <-ctx.Done():
					case <-time.After(30 * ms):
					}
					got = append(got, attempt{from, time.Since(traffic.opened)})
				})
				if done != c.done || !slices.Equal(got, c.want) {
					t.Errorf("done is %v after %v, want %v after %v", done, got, c.done, c.want)
				}
			})
		})
	}
}
