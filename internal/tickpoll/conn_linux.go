package tickpoll

import (
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// busyBytes between two waits mark a connection that does not wait for the tick,
// as its socket's buffer might then limit its pace.
const busyBytes = 32 << 10

// readAhead is the least that is asked of a socket. The room for it is borrowed only
// while it holds bytes, so a caller needs no large buffer of its own to wait with.
const readAhead = 4 << 10

// conn is a socket that only its Poller watches. One goroutine at a time reads it.
type conn struct {
	poller        *Poller
	local, remote net.Addr

	ready  chan struct{} // news of bytes, of the end, or of a deadline
	ending atomic.Bool   // the peer has hung up or failed, or we have closed

	readDeadline, writeDeadline atomic.Int64 // since born, or 0 for none
	born                        time.Time

	using  sync.RWMutex // held during a system call, and by Close; guards closed
	fd     int
	closed bool

	// These belong to the reader.
	drained bool // the last read took all that there was
	burst   int  // bytes since the last wait
	timer   *time.Timer
	timerAt int64 // since born; when the timer was last set to fire

	ahead    []byte           // taken from the socket, and not yet read
	borrowed *[readAhead]byte // which holds them, unless they fit in rest
	rest     [8]byte          // for the line ends that a caller leaves while it works on a document
}

func newConn(p *Poller, fd int, original net.Conn) *conn {
	c := &conn{
		poller: p, fd: fd, local: original.LocalAddr(), remote: original.RemoteAddr(),
		ready: make(chan struct{}, 1), born: time.Now(),
	}
	c.timer = time.AfterFunc(time.Hour, func() { c.wake(false) })
	c.timer.Stop()
	return c
}

func (c *conn) wake(ending bool) {
	if ending {
		c.ending.Store(true)
	}
	select {
	case c.ready <- struct{}{}:
	default:
	}
}

func (c *conn) Read(b []byte) (int, error) {
	if len(b) == 0 {
		return 0, nil
	}
	if len(c.ahead) > 0 {
		return c.takeAhead(b), nil
	}
	for {
		if c.drained && !c.ending.Load() {
			c.wait()
		}
		n, err := c.receive(b)
		switch {
		case n > 0:
			return n, nil
		case err == nil:
			return 0, io.EOF
		case !errors.Is(err, unix.EAGAIN):
			return 0, c.failed("read", err)
		case c.hasPassed(&c.readDeadline):
			return 0, c.failed("read", os.ErrDeadlineExceeded)
		}
	}
}

// receive reads from the socket without waiting.
func (c *conn) receive(b []byte) (int, error) {
	room := b
	if len(b) < readAhead {
		c.borrowed = c.poller.borrowRoom()
		room = c.borrowed[:]
	}
	n, err := c.call(func() (int, error) { return readNow(c.fd, room) })
	n = max(n, 0)
	c.drained = n < len(room)
	c.burst += n
	if c.borrowed == nil {
		return n, err
	}
	c.ahead = room[:n]
	return c.takeAhead(b), err
}

func (c *conn) takeAhead(b []byte) int {
	n := copy(b, c.ahead)
	c.ahead = c.ahead[n:]
	if c.borrowed != nil && len(c.ahead) <= len(c.rest) {
		kept := copy(c.rest[:], c.ahead)
		c.ahead = c.rest[:kept]
		c.poller.spareRoom.Put(c.borrowed)
		c.borrowed = nil
	}
	return n
}

// Buffered returns how many bytes Read can give without a system call.
func (c *conn) Buffered() int { return len(c.ahead) }

// wait returns once a read is worth trying, and now and then when it is not.
func (c *conn) wait() {
	busy := c.burst >= busyBytes
	c.burst = 0
	if busy {
		c.await(unix.POLLIN)
		return
	}
	// A deadline that moves on with each read would reset the timer as often.
	deadline := c.readDeadline.Load()
	now := int64(time.Since(c.born))
	if deadline != 0 && (c.timerAt <= now || deadline < c.timerAt) {
		c.timerAt = deadline
		c.timer.Reset(time.Duration(deadline - now))
	}
	<-c.ready
}

// await holds a thread until the socket is ready, for a tick at most.
func (c *conn) await(events int16) {
	_, _ = c.call(func() (int, error) { // the next read or write meets any error
		return unix.Poll([]unix.PollFd{{Fd: int32(c.fd), Events: events}}, int(c.poller.period().Milliseconds())+1)
	})
}

func (c *conn) Write(b []byte) (written int, err error) {
	for written < len(b) {
		n, err := c.call(func() (int, error) { return unix.SendmsgN(c.fd, b[written:], nil, nil, unix.MSG_NOSIGNAL) })
		switch {
		case err == nil:
			written += n
		case !errors.Is(err, unix.EAGAIN):
			return written, c.failed("write", err)
		case c.hasPassed(&c.writeDeadline):
			return written, c.failed("write", os.ErrDeadlineExceeded)
		default:
			c.await(unix.POLLOUT)
		}
	}
	return written, nil
}

// call makes a system call, unless the socket is closed and its number may be another's.
func (c *conn) call(f func() (int, error)) (int, error) {
	c.using.RLock()
	defer c.using.RUnlock()
	for !c.closed {
		if n, err := f(); !errors.Is(err, unix.EINTR) {
			return n, err
		}
	}
	return 0, net.ErrClosed
}

// failed gives an error the form that package net would.
func (c *conn) failed(op string, err error) error {
	if errno, ok := errors.AsType[unix.Errno](err); ok {
		err = os.NewSyscallError(op, errno)
	}
	return &net.OpError{Op: op, Net: "tcp", Source: c.local, Addr: c.remote, Err: err}
}

func (c *conn) Close() error {
	c.using.Lock()
	defer c.using.Unlock()
	if c.closed {
		return c.failed("close", net.ErrClosed)
	}
	c.closed = true
	c.poller.remove(c)
	c.timer.Stop()
	c.wake(true)
	return unix.Close(c.fd)
}

func (c *conn) LocalAddr() net.Addr  { return c.local }
func (c *conn) RemoteAddr() net.Addr { return c.remote }

func (c *conn) SetDeadline(t time.Time) error {
	return errors.Join(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

func (c *conn) SetReadDeadline(t time.Time) error {
	deadline := c.sinceBorn(t)
	before := c.readDeadline.Swap(deadline)
	if deadline != 0 && (before == 0 || deadline < before) {
		c.wake(false)
	}
	return nil
}

func (c *conn) SetWriteDeadline(t time.Time) error {
	c.writeDeadline.Store(c.sinceBorn(t))
	return nil
}

func (c *conn) sinceBorn(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return max(1, int64(t.Sub(c.born)))
}

func (c *conn) hasPassed(deadline *atomic.Int64) bool {
	at := deadline.Load()
	return at != 0 && int64(time.Since(c.born)) >= at
}
