package summarystore

// OpenMapped maps a file however small it is.
func OpenMapped(path string) (*Summary, error) { return open(path, 0) }

// DecodeBody reads what lies between the header and the checksum.
func DecodeBody(body []byte) (*Summary, error) {
	content, err := decodeBody(body, formatVersion)
	if err != nil {
		return nil, err
	}
	return describe(content, int64(len(body)), formatVersion), nil
}
