# version_1 REQUEST ISSUER ISSUER_KEY OUTPUT
# OpenSSL makes version 1 by default up to 3.1, and from 3.2 only when asked.
version_1() {
  if openssl req -help 2>&1 | grep -q x509v1; then
    openssl req -x509v1 -config /dev/null -in $1 -text -days 365 -CA $2 -CAkey $3 -out $4
  else
    openssl x509 -req -in $1 -text -days 365 -CA $2 -CAkey $3 -CAcreateserial -out $4
  fi
}

# expired REQUEST ISSUER ISSUER_KEY OUTPUT [OPTIONS]
# Only `openssl ca` takes dates in every release.
expired() {
  csr=$1 issuer=$2 issuer_key=$3 output=$4; shift 4
  printf '[ca]\ndefault_ca = ca\ndatabase = past.index\nserial = past.serial\n' > past.cnf
  printf 'new_certs_dir = .\ndefault_md = sha256\npolicy = any\n[any]\ncommonName = supplied\n' >> past.cnf
  : > past.index; echo 01 > past.serial
  openssl ca -batch -config past.cnf -cert $issuer -keyfile $issuer_key -in $csr -out $output \
    -startdate 200101000000Z -enddate 200102000000Z "$@"
}
