package cli

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/server/internal/config"
	"github.com/lazuli-db/lazuli/server/internal/listen"
)

func pingTool() tool {
	return tool{
		name: "ping", syntax: "[redis.conf] [--directive value ...]", summary: "tell whether a server answers, for health checks",
		help: `Sends PING to the server that these arguments would start, at its port, or else its
Unix socket or TLS port. The exit code is 0 if it answers within 3 seconds, and 1 if it
does not, is still loading, or is a replica that refuses to serve stale data.

The password is that of requirepass, or of the variable REDISCLI_AUTH. Without one, a
server that asks for it counts as healthy, though it may be loading.

Examples:
  lazuli ping --port 6380
  lazuli ping /etc/lazuli/lazuli.conf
`,
		run: ping,
	}
}

func ping(args []string) error {
	const patience = 3 * time.Second
	cfg, _, err := config.Load(args)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	conn, err := dialServer(ctx, &cfg)
	if err != nil {
		return fmt.Errorf("no server answers: %w", err)
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(patience))
	replies := bufio.NewReader(conn)
	ask := func(command ...string) (string, error) {
		if _, err := conn.Write(protocol.AppendCommand(nil, command...)); err != nil {
			return "", err
		}
		line, err := replies.ReadString('\n')
		return strings.TrimSpace(line), err
	}
	reply, err := ask("PING")
	password := cmp.Or(os.Getenv("REDISCLI_AUTH"), cfg.RequirePass)
	if err == nil && strings.HasPrefix(reply, "-NOAUTH") {
		if password == "" {
			fmt.Println("the server answers, and asks for a password")
			return nil
		}
		if reply, err = ask("AUTH", password); reply == "+OK" {
			reply, err = ask("PING")
		}
	}
	if err != nil {
		return fmt.Errorf("%s does not answer: %w", conn.RemoteAddr(), err)
	} else if reply != "+PONG" {
		return fmt.Errorf("%s answers: %.200s", conn.RemoteAddr(), strings.TrimPrefix(reply, "-"))
	}
	fmt.Println("PONG")
	return nil
}

func dialServer(ctx context.Context, cfg *config.Config) (net.Conn, error) {
	at := func(port int) string { return net.JoinHostPort(localHost(cfg.Bind), strconv.Itoa(port)) }
	switch {
	case cfg.Port != 0:
		return new(net.Dialer).DialContext(ctx, "tcp", at(cfg.Port))
	case cfg.UnixSocket != "":
		return new(net.Dialer).DialContext(ctx, "unix", cfg.UnixSocket)
	}
	client, err := listen.ClientTLS(cfg)
	if err != nil {
		return nil, err
	}
	return (&tls.Dialer{Config: client}).DialContext(ctx, "tcp", at(cfg.TLS.Port))
}

// localHost picks an address of a bind directive: loopback if it can, which protected mode admits.
func localHost(bind []string) string {
	var other string
	for _, host := range bind {
		host = strings.TrimPrefix(host, "-")
		switch ip, _ := netip.ParseAddr(host); {
		case host == "*" || host == "0.0.0.0":
			return "127.0.0.1"
		case host == "::*" || host == "::":
			return "::1"
		case ip.IsLoopback():
			return host
		}
		other = cmp.Or(other, host)
	}
	return cmp.Or(other, "127.0.0.1")
}
