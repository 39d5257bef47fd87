package rdf

import "bytes"

// AppendKey appends the one spelling that all terms equal to this one share:
// without the datatype xsd:string, and with the language tag in lower case.
func AppendKey(key, term []byte) []byte {
	// A triple term's only literal is its innermost object.
	inner := term
	for bytes.HasSuffix(inner, []byte(" )>>")) {
		inner = inner[:len(inner)-len(" )>>")]
	}
	closers := term[len(inner):]
	if bytes.HasSuffix(inner, []byte(`"`+xsdString)) {
		return append(append(key, inner[:len(inner)-len(xsdString)]...), closers...)
	}
	tag := len(inner)
	for tag > 0 && (isAlphanumeric(inner[tag-1]) || inner[tag-1] == '-') {
		tag--
	}
	if !bytes.HasSuffix(inner[:tag], []byte(`"@`)) {
		return append(key, term...)
	}
	key = append(key, inner[:tag]...)
	for _, c := range inner[tag:] {
		key = append(key, c|0x20) // digits and the hyphen have that bit already
	}
	return append(key, closers...)
}

const xsdString = "^^" + xsdNamespace + "string>"
