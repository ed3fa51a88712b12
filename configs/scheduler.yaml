# Join a dask scheduler that is already running. The same as --scheduler ADDRESS, with room for TLS files.
kind: scheduler
address: tcp://127.0.0.1:8786

# With a tls:// address. Paths are relative to this file.
# tls:
#   ca_file: ca.pem
#   cert: client.pem
#   key: client.key
