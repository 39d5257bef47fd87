// Package rdf streams N-Triples, N-Quads, Turtle and TriG, of RDF 1.1 and 1.2.
//
// Terms come out as N-Triples spells them, <iri>, _:label, "literal" or <<( s p o )>>,
// in one form: an escape and the character that it stands for give the same bytes.
// So a caller can store and compare terms as bytes, whatever syntax they were written
// in. [AppendKey] removes the two differences that are left between equal terms.
//
// One parser, by recursive descent, reads all four syntaxes a line at a time. It builds
// no tree. The terms in use lie on a stack of bytes, and each statement is handed over
// as slices of that stack as soon as its object has been read.
//
// # An example
//
//	@prefix : <http://e/> .
//	:ann :age 42 ;
//	     :knows [ :name "B\u006Fb" ] .
//
// The subject is expanded onto the stack and stays there, while each predicate and object
// is pushed above it and dropped again (turtle.go). The brackets make up a blank node,
// whose own statement is complete before the one that it is the object of:
//
//	<http://e/ann> <http://e/age> "42"^^<http://www.w3.org/2001/XMLSchema#integer>
//	_:file.1-1 <http://e/name> "Bob"
//	<http://e/ann> <http://e/knows> _:file.1-1
//
// The label says that this is the first such node of the first document, which keeps
// the blank nodes of a [Parser]'s documents apart (term.go).
//
// # Bad input
//
// After a fault the parser sees only the end of the text, so the descent unwinds with no
// checks on its way. Then recover.go decides what follows. A document of [Unknown] syntax
// may turn out to be Turtle; under [Parser.SkipBad] reading goes on at the next statement;
// and otherwise the error names the file and the line. A breach of the standards whose
// meaning is plain is a [Leniency], which is counted and accepted unless [Parser.Strict] is set.
package rdf
