# The three kinds of certificate in the PostgreSQL manual's "Creating Certificates".
host=/CN=db.example.com
openssl req -new -x509 -days 365 -nodes -text -out self.crt -keyout server.key -subj $host

printf 'basicConstraints = critical, CA:true\n' > ca.ext
request() {
  openssl req -new -nodes -text -newkey ec -pkeyopt ec_paramgen_curve:P-256 -out $1.csr -keyout $1.key -subj /CN=$1
}
# issue REQUEST ISSUER NAME [EXTENSIONS]. With no extensions, it is of version 1.
issue() {
  if [ -z "$4" ]; then
    version_1 $1.csr $2.crt $2.key $3.crt
  else
    openssl x509 -req -in $1.csr -text -days 365 -CA $2.crt -CAkey $2.key -CAcreateserial -extfile $4 -out $3.crt
  fi
}
root() {
  request $1
  openssl x509 -req -in $1.csr -text -days 3650 -extfile $2 -signkey $1.key -out $1.crt
}
root root ca.ext
openssl req -new -key server.key -out server.csr -subj $host
issue server root issued

request middle
issue middle root middle ca.ext
issue server middle chained
cat middle.crt >> chained.crt

# As a managed service has it: the common name is not what counts.
printf 'subjectAltName = DNS:other.example.com\n' > named.ext
issue server root named named.ext

printf 'subjectAltName = DNS:localhost\n' > local.ext
issue server root local local.ext

request certified
issue certified root certified
openssl pkey -in certified.key -aes256 -passout pass:sesame -out sealed.key
openssl pkcs8 -topk8 -nocrypt -in certified.key -outform DER -out certified.der

printf '[ca]\ndefault_ca = ca\ndatabase = index\ncrlnumber = number\ndefault_md = sha256\n' > ca.cnf
touch index; echo 01 > number
authority='openssl ca -config ca.cnf -cert root.crt -keyfile root.key'
$authority -gencrl -crldays 30 -out none.crl
$authority -revoke named.crt
$authority -gencrl -crldays 30 -out named.crl

# None of these may pass.
expired server.csr root.crt root.key expired.crt

issue server certified usurped
cat certified.crt >> usurped.crt

printf 'basicConstraints = critical, CA:true, pathlen:0\n' > last.ext
request last
issue last root last last.ext
issue middle last below ca.ext
cp middle.key below.key
issue server below deep
cat below.crt last.crt >> deep.crt

printf 'basicConstraints = critical, CA:true\nnameConstraints = critical, permitted;DNS:example.org\n' > limited.ext
printf 'basicConstraints = CA:false\n' > leaf.ext
root limited limited.ext
issue server limited beyond
issue server limited beyond3 leaf.ext

# A root of the same name, with another key.
mkdir twin; cd twin; root root ../ca.ext
chmod 600 ../*.key ../*.der
