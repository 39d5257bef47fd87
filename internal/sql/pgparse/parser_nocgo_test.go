//go:build !cgo

package pgparse

import (
	"runtime"
	"testing"
)

func TestInstanceSurvivesGarbageCollection(t *testing.T) {
	Warm()
	before := instances.Get()
	runtime.GC()
	runtime.GC()
	if _, err := Parse("SELECT 1"); err != nil {
		t.Fatal(err)
	}
	if instances.Get() != before {
		t.Error("the parser was compiled again")
	}
}
