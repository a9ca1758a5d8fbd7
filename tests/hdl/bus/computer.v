// PicoRV32 with 16 kB of memory, the chain at 0x10000000, and a printer at 0x20000000.

`timescale 1ns / 1ps

module computer;
  reg clk = 0, rst = 1, ack = 0;
  always #5 clk = !clk;

  wire cyc, stb, we, trap, chain_ack;
  wire [3:0] sel;
  wire [31:0] adr, written, from_chain;
  wire to_chain = adr[31:28] == 1;
  reg [7:0] bytes[0:16383];
  wire [31:0] from_memory = {bytes[adr+3], bytes[adr+2], bytes[adr+1], bytes[adr]};

  picorv32_wb #(.STACKADDR(16384)) cpu (
    .wb_clk_i(clk), .wb_rst_i(rst), .trap(trap),
    .wbm_cyc_o(cyc), .wbm_stb_o(stb), .wbm_we_o(we), .wbm_sel_o(sel), .wbm_adr_o(adr),
    .wbm_dat_o(written), .wbm_dat_i(to_chain ? from_chain : from_memory),
    .wbm_ack_i(ack | chain_ack)
  );

  mwave_chain_wishbone chain (
    .clk(clk), .rst(rst),
    .wb_cyc_i(cyc), .wb_stb_i(stb && to_chain), .wb_we_i(we), .wb_sel_i(sel), .wb_adr_i(adr[11:0]),
    .wb_dat_i(written), .wb_dat_o(from_chain), .wb_ack_o(chain_ack), .irq()
  );

  integer n;
  always @(posedge clk) begin
    ack <= cyc && stb && !to_chain && !ack;
    if (ack && we && adr[31:28] == 2) $display("word %h", written);
    for (n = 0; n < 4; n = n + 1)
      if (ack && we && adr[31:28] == 0 && sel[n]) bytes[adr+n] <= written[8*n+:8];
    if (trap === 1) $finish;
  end

  initial begin
    $readmemh("firmware.hex", bytes);
    #100 rst = 0;
    #3_000_000 $fatal(1, "the program has not ended");
  end
endmodule
