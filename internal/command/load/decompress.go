package load

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/xi2/xz"
)

// decompress goes by the content, not the file's name, so that it also works on a pipe.
// It also names the program that would do the same, if the content is compressed.
func decompress(r io.Reader) (plain io.ReadCloser, compressor string, err error) {
	buffered := bufio.NewReaderSize(r, 64<<10)
	head, err := buffered.Peek(6)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, "", err
	}
	starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
	switch {
	case starts("\x1F\x8B"):
		z, err := gzip.NewReader(buffered)
		return compressed{z}, "gzip", damaged(err)
	case starts("\xFD7zXZ\x00"):
		z, err := xz.NewReader(buffered, 0)
		return compressed{io.NopCloser(z)}, "xz", damaged(err)
	case starts("BZh"):
		return compressed{io.NopCloser(bzip2.NewReader(buffered))}, "bzip2", nil
	case starts("\x28\xB5\x2F\xFD"):
		z, err := zstd.NewReader(buffered)
		if err != nil {
			return nil, "", err
		}
		return compressed{z.IOReadCloser()}, "zstd", nil
	}
	return io.NopCloser(buffered), "", nil
}

type compressed struct{ io.ReadCloser }

func (c compressed) Read(p []byte) (int, error) {
	n, err := c.ReadCloser.Read(p)
	return n, damaged(err)
}

func damaged(err error) error {
	if err == nil || errors.Is(err, io.EOF) {
		return err
	}
	return fmt.Errorf("the compressed file is damaged or cut short (%w); fetch it again", err)
}
