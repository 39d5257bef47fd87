//go:build !unix

package summarystore

import (
	"errors"
	"os"
)

// A mapped file could not be replaced on Windows, so it is read instead.
func mapFile(*os.File, int64) ([]byte, error) { return nil, errors.ErrUnsupported }

func unmapFile([]byte) {}
