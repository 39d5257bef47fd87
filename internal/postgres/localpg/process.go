package localpg

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const (
	fastShutdown      = syscall.SIGINT
	immediateShutdown = syscall.SIGQUIT
)

var errPortTaken = errors.New("the port is taken")

type postmaster struct {
	*os.Process
	exited chan struct{}
}

// Stop shuts the server down and keeps its data, for [Server.Resume].
func (s *Server) Stop() { s.signalAndWait(fastShutdown) }

// Resume starts a stopped server on its old port.
func (s *Server) Resume(ctx context.Context) error {
	log, err := os.OpenFile(s.logPath(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	logged := len(s.Log())

	cmd := exec.CommandContext(context.WithoutCancel(ctx), filepath.Join(s.BinDir, "postgres"), "-D", s.DataDir(), "-p", strconv.Itoa(s.Port))
	s.prepare(cmd)
	cmd.Stdout, cmd.Stderr = log, log
	started, exited := make(chan error), make(chan struct{})
	go func() {
		// Linux sends the parent-death signal when the starting thread ends, so keep it.
		runtime.LockOSThread()
		defer close(exited)
		err := cmd.Start()
		started <- err
		if err == nil {
			_ = cmd.Wait() // the log says why it ended
		}
	}()
	if err := <-started; err != nil {
		return fmt.Errorf("start PostgreSQL: %w", err)
	}
	s.process = &postmaster{cmd.Process, exited}

	for !s.ready() {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-exited:
			output := s.Log()[logged:]
			if strings.Contains(output, "could not bind") {
				return fmt.Errorf("start PostgreSQL on %s: %w", s.Addr(), errPortTaken)
			}
			return fmt.Errorf("PostgreSQL did not start: %s", lastLines(output))
		case <-time.After(10 * time.Millisecond):
		}
	}
	return nil
}

// ready reads the status line of postmaster.pid, as pg_ctl does, which needs no login.
func (s *Server) ready() bool {
	content, _ := os.ReadFile(filepath.Join(s.DataDir(), "postmaster.pid"))
	lines := strings.Split(string(content), "\n")
	return len(lines) > 7 && lines[0] == strconv.Itoa(s.process.Pid) && strings.TrimSpace(lines[7]) == "ready"
}

func (s *Server) signalAndWait(signal os.Signal) {
	if s.process == nil {
		return
	}
	if err := s.process.Signal(signal); err != nil {
		_ = s.process.Kill() // fails only if it has ended already
	}
	<-s.process.exited
	s.process = nil
}

func (s *Server) prepare(cmd *exec.Cmd) {
	cmd.Dir = s.dir
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "PG") })
	cmd.Env = append(cmd.Env, "LC_ALL=C")
	cmd.SysProcAttr = s.owner.processAttributes()
}
