package localpg

import "syscall"

// endWithParent stops the server even when we are killed.
func endWithParent(attr *syscall.SysProcAttr) { attr.Pdeathsig = immediateShutdown }
