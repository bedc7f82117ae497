package tickpoll

import (
	"net"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

type state struct {
	spareRoom sync.Pool // of *[readAhead]byte

	mu    sync.Mutex      // guards the rest
	epoll int             // open while conns is not nil
	conns map[int32]*conn // by file descriptor
}

// Adopt takes a TCP connection over, and returns the one to use in its place. If it
// cannot, as when files run out, it returns the connection as it is.
func (p *Poller) Adopt(original net.Conn) net.Conn {
	tcp, ok := original.(*net.TCPConn)
	if !ok {
		return original
	}
	fd, err := duplicate(tcp)
	if err != nil {
		return original
	}
	c := newConn(p, fd, original)
	if err := p.add(c); err != nil {
		unix.Close(fd)
		return original
	}
	original.Close() // which takes the socket out of Go's poller
	return c
}

func duplicate(c *net.TCPConn) (fd int, err error) {
	raw, err := c.SyscallConn()
	if err != nil {
		return 0, err
	}
	if err := raw.Control(func(own uintptr) { fd, err = unix.FcntlInt(own, unix.F_DUPFD_CLOEXEC, 0) }); err != nil {
		return 0, err
	}
	return fd, err
}

func (p *Poller) add(c *conn) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.conns == nil {
		epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
		if err != nil {
			return os.NewSyscallError("epoll_create1", err)
		}
		p.epoll = epoll
		p.conns = map[int32]*conn{}
		go p.run()
	}
	event := unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLRDHUP | unix.EPOLLET, Fd: int32(c.fd)}
	if err := unix.EpollCtl(p.epoll, unix.EPOLL_CTL_ADD, c.fd, &event); err != nil {
		return os.NewSyscallError("epoll_ctl", err)
	}
	p.conns[event.Fd] = c
	return nil
}

func (p *Poller) remove(c *conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	_ = unix.EpollCtl(p.epoll, unix.EPOLL_CTL_DEL, c.fd, nil) // closing the socket does the same
	delete(p.conns, int32(c.fd))
}

func (p *Poller) borrowRoom() *[readAhead]byte {
	if room, ok := p.spareRoom.Get().(*[readAhead]byte); ok {
		return room
	}
	return new([readAhead]byte)
}

func (p *Poller) period() time.Duration { return time.Duration(p.tick.Load()) }

func (p *Poller) run() {
	events := make([]unix.EpollEvent, 256)
	for {
		time.Sleep(p.period())
		if !p.look(events) {
			return
		}
	}
}

// look wakes the connections that have something to read. It reports false, and
// closes the poller's file, if there are no connections left.
func (p *Poller) look(events []unix.EpollEvent) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.conns) == 0 {
		unix.Close(p.epoll)
		p.conns = nil
		return false
	}
	for n := len(events); n == len(events); {
		n, _ = eventsNow(p.epoll, events) // after an interrupt, the next look finds them
		for _, event := range events[:n] {
			if c := p.conns[event.Fd]; c != nil {
				c.wake(event.Events&(unix.EPOLLRDHUP|unix.EPOLLHUP|unix.EPOLLERR) != 0)
			}
		}
	}
	return true
}
