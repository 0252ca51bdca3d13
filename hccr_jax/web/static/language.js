// The pad's words, in English and in simplified and traditional Chinese. The browser's preferences choose.

const LANGUAGES = ["en", "zh-Hans", "zh-Hant"];

const WORDS = {
  title: ["hccr_jax: write a character", "hccr_jax：手写汉字识别", "hccr_jax：手寫漢字辨識"],
  classes: ["{0} characters", "{0} 个字符", "{0} 個字元"],
  writing: ["Writing", "书写", "書寫"],
  results: ["Results", "结果", "結果"],
  pad: ["Drawing pad", "手写板", "手寫板"],
  undo: ["Undo", "撤销", "復原"],
  clear: ["Clear", "清除", "清除"],
  open: ["Open image", "打开图片", "開啟圖片"],
  text: ["Text", "文本", "文字"],
  textHint: ["Picked characters appear here", "选中的字会出现在这里", "選取的字會出現在這裡"],
  copy: ["Copy", "复制", "複製"],
  copied: ["Copied.", "已复制。", "已複製。"],
  notCopied: ["The browser would not copy it. Press Ctrl+C.", "浏览器不允许复制，请按 Ctrl+C。", "瀏覽器不允許複製，請按 Ctrl+C。"],
  charsets: ["Limit to", "限定字符集", "限定字元集"],
  gb1: ["GB2312 level 1", "GB2312 一级字", "GB2312 一級字"],
  simplified: ["Simplified", "简体", "簡體"],
  traditional: ["Traditional", "繁体", "繁體"],
  digits: ["Digits", "数字", "數字"],
  latin: ["Letters", "字母", "字母"],
  punctuation: ["Punctuation", "标点", "標點"],
  only: ["Only", "仅限", "僅限"],
  onlyHint: ["Only these characters, such as 一二三", "只识别这些字，例如：一二三", "只辨識這些字，例如：一二三"],
  noneAllowed: ["The model has none of the characters allowed.", "模型不包含所限定的任何字符。", "模型不包含所限定的任何字元。"],
  download: ["Download ink", "下载笔迹", "下載筆跡"],
  forget: ["Forget my hand", "忘记我的笔迹", "忘記我的筆跡"],
  maps: ["What the network sees", "网络看到的特征图", "網路看到的特徵圖"],
  found: ["Taken as the character", "提取出的字", "擷取出的字"],
  loading: ["Loading the model…", "正在加载模型…", "正在載入模型…"],
  notLoaded: ["The model could not be loaded: {0}", "无法加载模型：{0}", "無法載入模型：{0}"],
  write: ["Write a character.", "请写一个字。", "請寫一個字。"],
  writeOrDrop: ["Write a character, or drop or paste an image.", "请写一个字，或拖入、粘贴一张图片。", "請寫一個字，或拖入、貼上一張圖片。"],
  pick: ["Pick the one you meant.", "请选择你要写的字。", "請選擇你要寫的字。"],
  kept: [
    "{0} sample(s) kept in this browser; adapting to {1}.",
    "本浏览器已保存 {0} 个样本，其中 {1} 个用于适应你的笔迹。",
    "本瀏覽器已儲存 {0} 個樣本，其中 {1} 個用於適應你的筆跡。",
  ],
  willKeep: ["Picking a candidate keeps the sample in this browser.", "选字后，样本会保存在本浏览器中。", "選字後，樣本會儲存在本瀏覽器中。"],
  willAdapt: [
    "Picking a candidate keeps the sample in this browser, and adapts to your hand.",
    "选字后，样本会保存在本浏览器中，并用于适应你的笔迹。",
    "選字後，樣本會儲存在本瀏覽器中，並用於適應你的筆跡。",
  ],
  notStored: [
    "The browser cannot store them: download them before you leave.",
    "浏览器无法保存这些样本，请在离开前下载。",
    "瀏覽器無法儲存這些樣本，請在離開前下載。",
  ],
  confirmForget: ["Delete the {0} sample(s) kept in this browser?", "要删除本浏览器保存的 {0} 个样本吗？", "要刪除本瀏覽器儲存的 {0} 個樣本嗎？"],
  noServer: [
    "The server does not answer. Is hccr serve still running?",
    "服务器没有响应。hccr serve 还在运行吗？",
    "伺服器沒有回應。hccr serve 還在執行嗎？",
  ],
  refused: ["The server refused (status {0}).", "服务器拒绝了请求（状态码 {0}）。", "伺服器拒絕了請求（狀態碼 {0}）。"],
  unreadable: ["{0} cannot be read.", "无法读取 {0}。", "無法讀取 {0}。"],
  researchOnly: ["", "仅供研究使用。", "僅供研究使用。"], // Before a model's notice, which says so in English.
};

function preferred() {
  const tag = navigator.languages.find((each) => /^(en|zh)\b/i.test(each)) ?? "en";
  if (!/^zh/i.test(tag)) return "en";
  return /-(Hant|TW|HK|MO)\b/i.test(tag) && !/-Hans/i.test(tag) ? "zh-Hant" : "zh-Hans";
}

export const language = preferred();

// The words under `key`, with `values` in their numbered places. A key that has none stands for itself.
export function words(key, ...values) {
  return (WORDS[key]?.[LANGUAGES.indexOf(language)] ?? key).replace(/\{(\d)\}/g, (_, at) => values[at]);
}

// Fills in each element that names its words in data-text, data-label or data-hint.
export function translatePage() {
  document.documentElement.lang = language;
  for (const [name, property] of Object.entries({ text: "textContent", label: "ariaLabel", hint: "placeholder" })) {
    for (const each of document.querySelectorAll(`[data-${name}]`)) each[property] = words(each.dataset[name]);
  }
  if (language === "en") return;
  for (const each of document.querySelectorAll("[lang^=zh]")) each.lang = language;
}
