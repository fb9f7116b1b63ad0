mod accuracy;
mod calibration;
mod damage;
mod npy;
mod support;
mod text;
