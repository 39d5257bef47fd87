//go:build unix

package localpg

import "syscall"

// processAttributes puts the server in its own process group, so that Ctrl-C
// reaches only us and we decide the order of the shutdown.
func (a *account) processAttributes() *syscall.SysProcAttr {
	attr := &syscall.SysProcAttr{Setpgid: true}
	if a != nil {
		attr.Credential = &syscall.Credential{Uid: uint32(a.uid), Gid: uint32(a.gid)}
	}
	endWithParent(attr)
	return attr
}
