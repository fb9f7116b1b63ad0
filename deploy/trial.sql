-- The databases of compose.yaml.
CREATE USER gateway;
CREATE USER party0;
CREATE USER party1;
CREATE DATABASE gateway OWNER gateway;
CREATE DATABASE party0 OWNER party0;
CREATE DATABASE party1 OWNER party1;
