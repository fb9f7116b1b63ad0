export default function CheckMail() {
  return (
    <>
      <h1>Check your mail</h1>
      <p>If that account exists, a link is on its way. This example prints it in the terminal.</p>
    </>
  );
}
