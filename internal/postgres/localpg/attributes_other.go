//go:build !unix

package localpg

import "syscall"

func (*account) processAttributes() *syscall.SysProcAttr { return nil }
