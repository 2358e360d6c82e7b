package config

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/core"
)

func (c *Config) networkSettings() []setting {
	e := &c.Engine
	return []setting{
		{"bind", fallible, bindAddresses(&c.Bind), "Where to listen. `*` and `::*` are every address; one that starts with `-` may be unavailable."},
		{"port", fallible, port(&c.Port), "The TCP port. 0 turns plain TCP off."},
		{"unixsocket", fixed, path(&c.UnixSocket), "A Unix socket to listen on as well."},
		{"unixsocketperm", fixed, permissionBits(&c.UnixSocketPerm), "The mode of that socket. 0 leaves it to the umask."},
		{"maxclients", fallible, integer(&c.MaxClients, 1, math.MaxUint32), "Connections beyond this many are refused. It is lowered to fit the limit on open files."},
		{"maxmemory-clients", 0, memoryShare(&c.MaxMemoryClients),
			"Closes the largest clients while the input, output and transactions of all take more than this, or this share of `maxmemory`. 0 is no limit."},
		{"io-backend", fixed | repeatable, oneOf(&c.IOBackend, "auto", "io_uring", "epoll", "portable"), "How sockets are served. `auto` takes the first of these that the system allows."},
		{"io-threads", fixed, integer(&c.IOThreads, 0, 128), "How many event loops serve connections. 0 runs one, and adds more while it is saturated and cores are free."},
		{"timeout", 0, count(&e.IdleTimeoutSeconds), "Closes a client that has been idle for this many seconds. 0 never does."},
		{"tcp-keepalive", 0, count(&c.TCPKeepAliveSeconds), "Seconds of silence before a new connection is probed. 0 turns probes off."},
		{"proto-max-bulk-len", 0, size(&e.MaxBulkBytes, 1<<20, core.MaxStringBytes), "The longest argument or string, from 1mb to just under 4gb."},
		{"client-query-buffer-limit", 0, size(&e.QueryBufferBytes, 1<<20, math.MaxInt64), "Closes a client with more unprocessed input than this."},
		{"client-output-buffer-limit", 0, outputLimits(&e.OutputLimits),
			"Closes a `normal`, `replica` or `pubsub` client whose unsent output reaches the hard size, or stays above the soft one for so many seconds. 0 is no limit."},
	}
}

func (t *TLS) settings() []setting {
	file := func(p *string) value { return path(p).then(func() { t.Generation++ }) }
	return []setting{
		{"tls-port", fallible, port(&t.Port), "The TLS port. 0 turns it off."},
		{"tls-cert-file", fallible, file(&t.CertFile), "The server's certificate, in PEM. Setting any of these files, even to the same path, reads them all again."},
		{"tls-key-file", fallible, file(&t.KeyFile), "Its private key."},
		{"tls-key-file-pass", fallible | secret, text(&t.KeyPassword), "The passphrase of that key, if it is encrypted."},
		{"tls-client-cert-file", fallible, file(&t.ClientCertFile), "The certificate shown to other servers, if it differs."},
		{"tls-client-key-file", fallible, file(&t.ClientKeyFile), "Its private key."},
		{"tls-client-key-file-pass", fallible | secret, text(&t.ClientKeyPassword), "The passphrase of that key."},
		{"tls-ca-cert-file", fallible, file(&t.CACertFile), "The authorities that peers' certificates must come from."},
		{"tls-ca-cert-dir", fallible, file(&t.CACertDir), "A directory of such authorities."},
		{"tls-auth-clients", fallible, oneOf(&t.AuthClients, "no", "yes", "optional"), "Whether clients must show a certificate."},
		{"tls-protocols", fallible, text(&t.Protocols), "The versions allowed, such as `\"TLSv1.2 TLSv1.3\"`."},
		{"tls-ciphers", fallible, text(&t.Ciphers), "The ciphers allowed up to TLS 1.2, in OpenSSL's notation, such as `HIGH:!SHA1`."},
		{"tls-session-caching", fallible, boolean(&t.SessionCaching), "Lets clients resume a session."},
		{"tls-replication", fallible, boolean(&t.Replication), "Connects to the primary over TLS."},
		{"tls-cluster", fallible, boolean(&t.Cluster), "Connects to other nodes over TLS."},
	}
}

func (c *Config) accessSettings() []setting {
	e := &c.Engine
	channels := enum(&e.ACLPubsubAllChannels, option[bool]{"allchannels", true}, option[bool]{"resetchannels", false})
	return []setting{
		{"protected-mode", 0, boolean(&c.ProtectedMode), "Refuses remote clients while the default user has no password."},
		{"requirepass", secret, text(&c.RequirePass), "The default user's password."},
		{"aclfile", fixed, path(&c.ACLFile), "The file of users, for ACL LOAD and ACL SAVE."},
		{"acllog-max-len", 0, longCount(&e.ACLLogMaxLen), "How many entries ACL LOG keeps."},
		{"acl-pubsub-default", 0, channels, "Which channels a new user may use."},
		{"enable-debug-command", fixed, permission(&e.EnableDebugCommand), "Who may use DEBUG."},
		{"enable-protected-configs", fixed, permission(&c.EnableProtectedConfigs), "Who may change protected settings."},
	}
}
