"use client";
import { FlameLogin } from "flame-auth/react";
import { beginAddDevice, finish } from "../actions";

export default function AddDevice() {
  return (
    <>
      <h1>Add this device</h1>
      <FlameLogin begin={() => beginAddDevice(location.hash.slice(1))} finish={finish} successUrl="/account" />
    </>
  );
}
