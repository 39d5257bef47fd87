//go:build unix && !linux

package localpg

import "syscall"

// endWithParent does nothing: only Linux has a parent-death signal that we use.
func endWithParent(*syscall.SysProcAttr) {}
