package record

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
)

func TestRotationKeepsTheNewestLinesWhole(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log")
	for line := 10; line < 20; line += 5 { // a second run goes on where the first ended
		log, err := OpenRotating(path, 10, 2)
		if err != nil {
			t.Fatal(err)
		}
		for i := range 5 {
			if _, err := fmt.Fprintln(log, line+i); err != nil {
				t.Fatal(err)
			}
		}
		if err := log.Close(); err != nil {
			t.Fatal(err)
		}
	}
	for suffix, want := range map[string]string{"": "19\n", ".1": "16\n17\n18\n", ".2": "13\n14\n15\n", ".3": ""} {
		if got, _ := os.ReadFile(path + suffix); string(got) != want {
			t.Errorf("log%s holds %q, want %q", suffix, got, want)
		}
	}
	if _, err := OpenRotating(os.DevNull, 10, 2); err == nil {
		t.Error("a device can be rotated")
	}
}
